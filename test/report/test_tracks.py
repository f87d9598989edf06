import numpy as np
import pytest

from made_up import made_up
from wsn_localization import NodeConfig
from wsn_localization.core.model import Truth
from wsn_localization.core.tracking.log import Poses, tracks_of
from wsn_localization.report.layers import draw
from wsn_localization.report.page import render_page
from wsn_localization.report.plot import render_map
from wsn_localization.report.scores import true_poses
from wsn_localization.report.track_scores import cut_at_last_poses, score_tracks


def along_x(name, off=0.0, count=41):
    """Return a track x = t, y = `off`, within 0.1 m, that is unlocalized for t in [20, 24]."""
    time = np.arange(count, dtype=float)
    pose = np.c_[time, off + 0 * time, 0 * time]
    pose[20:25] = np.nan
    track = Poses.none(name, NodeConfig(), time)
    return tracks_of(
        [track._replace(pose=pose, covariance=np.tile(0.01 * np.eye(3), (count, 1, 1)))]
    )


def truth_until(name, *times):
    time = np.array(times, float)
    return Truth((name,) * len(time), np.c_[time, 0 * time], 0 * time, time)


@pytest.mark.parametrize(("off", "inside"), [(0.24, "100%"), (0.25, "0%")])
def test_a_track_is_scored_where_it_has_a_truth(off, inside):
    result = score_tracks(along_x("r", off), truth_until("r", 10, 17.5, 29))[0]["r"]
    assert result.summary() == (
        f"RMSE {off:.3f} m over 15 poses, {inside} inside their 95% ellipse, "
        "localized 75.0% of the time"
    )
    assert score_tracks(along_x("r"), truth_until("r", 0)) == ({}, None)


@pytest.mark.parametrize(("times", "x"), [((0, 30, 50), 40), ((38, 39.5), 40), ((0, 1), np.nan)])
def test_the_last_pose_is_compared_with_the_truth_of_its_own_time(times, x):
    truth = cut_at_last_poses(truth_until("r", *times), along_x("r"))
    assert true_poses(("r",), truth)[0][0, 0] == pytest.approx(x, nan_ok=True)


@pytest.mark.parametrize("count", [41, 100_000])
def test_a_track_is_framed_whole_and_broken_where_it_is_unlocalized(count):
    drawing = draw(made_up()[0], None, along_x("r", count=count))
    x = next(layer for layer in drawing.layers if layer.label == "track of r").points[..., 0]
    assert (x.min(), x.max()) == (0, count - 1)
    assert ((x <= 19).all(axis=1) | (x >= 25).all(axis=1)).all()
    assert x.size < 25_000
    assert drawing.high[0] > count - 1


def test_a_tracks_id_stays_text():
    name, solution = "<b>$\\oops{$", made_up()[0]
    tracks, truth = along_x(name, 0.2), truth_until(name, 0, 40)
    page = render_page(solution, truth, title="drive", tracks=tracks)
    assert "<h2>Tracks</h2>" in page
    assert "<td>0.200<td>100%" in page
    assert name not in page
    assert page.count("&lt;b&gt;") == 3
    assert render_map(solution, truth, tracks) != render_map(solution, truth)

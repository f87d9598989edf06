import io
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from made_up import floor_plan, made_up, renamed, without
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.layers import BLUE, ORANGE, RED, SLATE, draw
from wsn_localization.report.page import render_page
from wsn_localization.report.plot import render_map


def layers(solution, truth=None):
    return {layer.label: layer.points for layer in draw(solution, truth).layers}


def pixels(png, color):
    image = imread(io.BytesIO(png))[..., :3]
    return (np.abs(image - to_rgb(color)).max(axis=-1) < 0.01).sum()


def test_ellipses_lie_at_the_95_percent_distance():
    solution, _ = made_up()
    offsets = layers(solution)["95% ellipse"] - solution.estimates.position[1:, None]
    information = np.linalg.inv(solution.estimates.covariance[1:])
    assert np.einsum("nki,nij,nkj->nk", offsets, information, offsets) == pytest.approx(CHI2_95)


def test_arrows_show_estimated_headings_only():
    solution, _ = made_up(unknown_headings=True)
    arrows = layers(solution)["estimated heading"]
    x, y = (arrows[:, 1] - arrows[:, 0]).T
    assert np.arctan2(y, x) == pytest.approx(solution.estimates.heading[1:])
    assert "estimated heading" not in layers(made_up()[0])


def test_an_unlocalized_node_appears_only_as_its_truth():
    solution, truth = made_up()
    shown = layers(without(solution, 4), truth)
    assert [len(shown[name]) for name in ("estimate", "link", "truth")] == [3, 3, 4]


def test_a_link_with_no_accepted_path_is_marked():
    solution, _ = made_up()
    paths = replace(solution.paths, accepted=solution.paths.first != 3)
    (line,) = layers(replace(solution, paths=paths))["rejected link"]
    assert np.array_equal(line, solution.estimates.position[[3, 4]])


def test_a_far_reflection_or_a_huge_ellipse_does_not_squeeze_the_nodes():
    solution, _ = made_up()
    solution.paths.reflection[0] = 1e5
    solution.estimates.covariance[1] *= 1e10
    drawing = draw(solution, None)
    assert (drawing.high - drawing.low).max() < 30
    assert (drawing.low < solution.estimates.position).all()
    assert (drawing.high > solution.estimates.position).all()


def test_walls_and_posts_are_drawn_and_framed_unless_far_away():
    walls = [[[-11, -9], [-11, 3]], [[1e5, 0], [1e5, 1]]]
    solution = replace(made_up()[0], plan=floor_plan(walls, [[1, -3]]))
    shown, drawing = layers(solution), draw(solution, None)
    assert (shown["wall"].tolist(), shown["post"].tolist()) == (walls, [[1, -3]])
    assert drawing.low[0] < -11 < drawing.high[0] < 30
    assert pixels(render_map(solution), SLATE) > 1500
    assert not {"wall", "post"} & layers(made_up()[0]).keys()


def test_a_double_bounce_runs_through_both_its_points():
    solution, _ = made_up()
    paths, position = solution.paths, solution.estimates.position
    paths.reflection[0], paths.second_reflection[0] = (1, 2), (-3, 4)
    shown = layers(solution)
    route = [position[paths.first[0]], (1, 2), (-3, 4), position[paths.second[0]]]
    assert np.array_equal(shown["reflected path"][0], route)
    assert len(shown["reflection point"]) == len(shown["reflected path"]) + 1
    page = render_page(replace(solution, plan=floor_plan([[[0, 5], [3, 5]]])), title="")
    assert "1.00, 2.00 then -3.00, 4.00" in page
    assert "</i>wall</label>" in page
    assert "<dt>walls<dd>1<" in page


def test_picture_has_nodes_anchor_and_reflections():
    png = render_map(*made_up())
    assert min(pixels(png, color) for color in (BLUE, ORANGE, RED)) > 500


@pytest.mark.filterwarnings("error::UserWarning")
def test_any_id_is_drawn_as_plain_text():
    solution = renamed(made_up()[0], r"$\nonsense{$", "$$", "传感器", "a\nb\x00", "x" * 64)
    with rc_context({"text.usetex": True}):
        assert pixels(render_map(solution), BLUE) > 500


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("variance", [0.0, math.nan, math.inf])
def test_a_degenerate_covariance_is_drawn(variance):
    solution, truth = made_up()
    solution.estimates.covariance[1:] = variance
    assert pixels(render_map(solution, truth), BLUE) > 500


def test_imports_stay_light():
    code = """
import sys
import wsn_localization.report.scores
assert not {"matplotlib", "scipy"} & set(sys.modules)
import wsn_localization.report.page
assert "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

"""Heights that are estimated, and elevations, in one process."""

import math
from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import InputWarning, Network, NodeConfig, Noise, Paths, simulate, solve
from wsn_localization.core.tracking.solve import track
from wsn_localization.report.scores import score
from wsn_localization.report.track_scores import score_tracks
from wsn_localization.sim.heights import Hall

HALLS = {
    "two levels": Hall(),
    "ceiling": Hall((3.0,) * 4),
    "amid the span": Hall((1.25,) * 4),
    "blocked": Hall(blocked=1 / 12),
}
LOCATOR = Hall((3.2,), measured=("range", "aoa", "elevation"))


def stating(case, name="tag", **settings):
    nodes = case.network.nodes | {name: replace(case.network.config(name), **settings)}
    return replace(case, network=replace(case.network, nodes=nodes))


def tracked(case, online=False):
    return track(case.paths, case.network, case.odometry, {}, solve, online=online)[1]


def figures(scores):
    """Return the RMSE and the share inside, in the plane and in height."""
    error, squared, heights = (
        np.concatenate([getattr(s, name) for s in scores])
        for name in ("errors", "mahalanobis", "heights")
    )
    off, var = heights.T
    inside = np.mean(squared[np.isfinite(error)] < 5.99), np.mean(off**2 < 3.84 * var)
    return np.nanmean(error**2) ** 0.5, inside[0], np.mean(off**2) ** 0.5, inside[1]


def lone_tag(anchors, place, span, **columns):
    """Return the estimates of a tag with exact ranges to some anchors (x, y, z)."""
    nodes = {f"a{i}": NodeConfig((x, y), height=z) for i, (x, y, z) in enumerate(anchors)}
    nodes["tag"] = NodeConfig(height_range=span)
    columns = columns or {"range": [math.dist(anchor, place) for anchor in anchors]}
    count = len(anchors)
    paths = Paths.from_columns(tuple(nodes), range(count), [count] * count, **columns)
    return solve(paths, Network(nodes, Noise(0.02, 0.01))).estimates


TOGETHER = pytest.mark.xfail(strict=True, reason="neighbors can settle on the wrong side together")


@pytest.mark.parametrize(
    ("hall", "reach"),
    [
        pytest.param(hall, reach, marks=[TOGETHER] * bool(reach and hall == "amid the span"))
        for hall in HALLS
        for reach in (0.0, 6.3)
    ],
)
def test_fixed_nodes_are_inside_in_the_plane_and_in_height(hall, reach):
    cases = [HALLS[hall].still(seed, 20, reach) for seed in range(5)]
    scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    rmse, inside, height_rmse, height_inside = figures(scores)
    assert not sum(s.unlocalized for s in scores)
    assert rmse < 0.2
    assert min(inside, height_inside) >= 0.88
    assert height_rmse < 0.35 or hall == "amid the span"  # the span alone gives 0.72


@pytest.mark.slow
def test_nodes_that_range_each_other_in_a_tall_hall_find_their_heights_together():
    cases = [Hall((0, 6, 0, 6, 3), (0, 12), (20, 15)).still(seed, 20, 14) for seed in range(40, 45)]
    scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    rmse, inside, height_rmse, height_inside = figures(scores)
    assert max(rmse, height_rmse) < 0.5
    assert min(inside, height_inside) >= 0.88


@pytest.mark.parametrize(("span", "height"), [((0, 1.9), 1.0), ((2.1, 4), 3.0)])
def test_the_span_decides_between_above_and_below(span, height):
    found = lone_tag([(0, 0, 2), (5, 0, 2), (5, 4, 2), (0, 4, 2)], (2, 1, 1), span)
    assert [*found.position[-1], found.height[-1]] == pytest.approx([2, 1, height], abs=0.02)
    assert found.height_var[-1] < 0.15**2
    assert found.heights[0].tolist() == [2, 0]


def test_a_span_that_has_both_sides_covers_both():
    found = lone_tag([(0, 0, 2), (5, 0, 2), (5, 4, 2), (0, 4, 2)], (2, 1, 1), (0, 4))
    assert found.position[-1] == pytest.approx([2, 1], abs=0.02)
    assert max(abs(found.height[-1] - z) for z in (1, 3)) < 1.96 * found.height_var[-1] ** 0.5


def test_the_ellipse_allows_for_a_height_that_the_links_hardly_fix():
    anchors, place = [(0, 0, 3), (1, 2, 3), (0, 4, 3), (-1, 2, 3)], (5, 2, 0.3)
    narrow, wide = (lone_tag(anchors, place, span) for span in ((0.29, 0.31), (0, 2)))
    assert wide.covariance[-1, 0, 0] > 4 * narrow.covariance[-1, 0, 0]
    assert (wide.position[-1, 0] - 5) ** 2 < wide.covariance[-1, 0, 0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("names", [("L", "t"), ("z", "t")])  # either sorts first
def test_one_locator_places_a_tag_of_known_height(names, sign):
    nodes = dict(zip(names, (NodeConfig((1, 1), height=3), NodeConfig(height=1)), strict=True))
    tilt = sign * math.atan2(-2, 2.5)  # an upside-down locator has the other sign
    paths = Paths.from_columns(names, [0], [1], aoa=[math.atan2(2, 1.5)], elevation=[tilt])
    found = solve(paths, Network(nodes)).estimates
    assert found.position[1] == pytest.approx([2.5, 3], abs=0.01)
    assert found.height is None


@pytest.mark.parametrize("measured", [("aoa", "elevation"), ("range", "aoa", "elevation")])
def test_a_noisy_locator_s_tags_are_inside_their_ellipses(measured):
    case = replace(LOCATOR, span=(0.999, 1.001), size=(4, 4), measured=measured).still(0, 100)
    for name in case.paths.ids[1:]:
        case = stating(case, name, height=1.0, height_range=None)
    found = score(solve(case.paths, case.network).estimates, case.truth)
    assert not found.unlocalized
    assert found.coverage >= 0.88
    assert found.rmse < (0.4 if "range" in measured else 0.7)  # 4 degrees, up to 5 m away


@pytest.mark.parametrize("height", [0.2, 1.9, 3.5])
def test_an_elevation_beside_a_range_gives_the_height_on_either_side(height):
    measured = {"range": [math.hypot(3, height - 2)], "elevation": [math.atan2(height - 2, 3)]}
    found = lone_tag([(0, 0, 2)], None, (0, 4), aoa=[0.0], **measured)
    assert [*found.position[-1], found.height[-1]] == pytest.approx([3, 0, height], abs=0.05)


def test_elevations_beside_bearings_lose_no_tag():
    case = Hall((3.2,) * 3, measured=("aoa", "elevation")).still(0, 30)
    found = score(solve(case.paths, case.network).estimates, case.truth)
    assert not found.unlocalized
    assert min(figures([found])[1::2]) >= 0.88


def test_resolved_paths_leave_a_height_open_and_spoil_nothing():
    case = simulate("room", nodes=8, seed=1)
    for name in case.paths.ids[-2:]:
        case = stating(case, name, height_range=(-0.3, 0.3))
    found = solve(case.paths, case.network, "central").estimates
    assert score(found, case.truth).rmse < 0.1
    assert found.height_var[-2:] == pytest.approx(0.03, rel=0.05)


@pytest.mark.parametrize("online", [True, False])
@pytest.mark.parametrize("hall", [*HALLS, "locator"])
def test_a_carried_tag_is_inside_in_the_plane_and_in_height(hall, online):
    case = HALLS.get(hall, LOCATOR).carried(1, seconds=25, rate=5)
    found = score_tracks(tracked(case, online), case.truth)[1]
    rmse, inside, height_rmse, height_inside = figures([found])
    assert found.poses > 0.95 * len(found.time)
    assert rmse < (0.35 if hall == "locator" else 0.12)
    assert min(inside, height_inside) >= 0.88
    assert height_rmse < (0.35 if hall == "locator" else 0.3) or hall == "amid the span"


@pytest.mark.parametrize("online", [True, False])
def test_a_free_clock_and_a_free_height_are_told_apart(online):
    case = stating(Hall().carried(2, seconds=20, rate=5), clock="tdoa")
    case.paths.range[:] += 40 * np.sin(1e3 * case.paths.time)
    rmse, inside, height_rmse, height_inside = figures(
        [score_tracks(tracked(case, online), case.truth)[1]]
    )
    assert rmse < 0.15
    assert height_rmse < 0.3
    assert min(inside, height_inside) >= 0.88


@pytest.mark.parametrize("mobile", [True, False])
def test_the_height_is_that_of_the_base_below_the_antenna(mobile):
    case = Hall().carried(0, seconds=10, rate=5) if mobile else Hall().still(0, 1)
    name = case.paths.ids[-1]
    lifted = stating(case, name, antennas={name: (0, 0, 0.7)}, height_range=(-0.7, 1.8))
    plain, below = (
        tracked(c).estimates if mobile else solve(c.paths, c.network).estimates
        for c in (case, lifted)
    )
    assert below.height[-1] == pytest.approx(plain.height[-1] - 0.7, abs=1e-3)


@pytest.mark.parametrize("hall", ["two levels", "ceiling", "blocked"])
def test_a_stated_height_that_changes_is_named(hall):
    case = stating(HALLS[hall].carried(0, rate=3), height_range=None, height=1.2)
    with pytest.warns(InputWarning, match="height of 'tag' .*changes.*height_range_m"):
        tracked(case)


@pytest.mark.parametrize(("offset", "noise"), [(0.0, 0.1), (0.4, 0.1), (0.0, 0.05)])
def test_other_flaws_do_not_pass_for_a_changing_height(offset, noise):
    case = Hall((3.0,) * 4, (1.19, 1.21)).carried(0, rate=3, bias=0.7)
    case = stating(case, height_range=None, height=1.2)
    case.paths.range[:] += offset
    found = tracked(replace(case, network=replace(case.network, noise=Noise(noise))))
    assert found.estimates.height is None  # and a warning would have failed the test


def respanned(case, span):
    nodes = {
        name: replace(c, height_range=c.height_range and span)
        for name, c in case.network.nodes.items()
    }
    return replace(case, network=replace(case.network, nodes=nodes))


def test_a_span_far_too_generous_costs_fixed_nodes_little():
    case = Hall().still(0)
    tight, wide = (solve(c.paths, c.network).estimates for c in (case, respanned(case, (0, 50))))
    assert figures([score(wide, case.truth)])[0] < 1.3 * figures([score(tight, case.truth)])[0]
    assert np.median(wide.covariance[6:, 0, 0] / tight.covariance[6:, 0, 0]) < 3


def test_a_span_far_too_generous_costs_a_track_little():
    case = respanned(Hall().carried(0, seconds=10, rate=4), (0, 50))
    plane, _, height, _ = figures([score_tracks(tracked(case), case.truth)[1]])
    assert plane < 0.1
    assert height < 0.2


def test_a_height_outside_its_span_gets_a_warning():
    hall = Hall(span=(2.0, 2.5))
    case = respanned(hall.still(0, tags=1), (0, 0.5))
    with pytest.warns(InputWarning) as said:
        solve(case.paths, case.network)
    assert any("'t0' is evidently outside height_range_m" in str(w.message) for w in said)
    with pytest.warns(InputWarning, match="'tag' evidently leaves its height_range_m"):
        tracked(respanned(hall.carried(0, seconds=15, rate=2), (0, 0.5)))


def test_an_upside_down_locator_does_wherever_the_span_lies_below_it():
    slant, tilt = math.hypot(3, 2.2), math.atan2(2.2, 3)
    found = lone_tag([(0, 0, 3.2)], None, (0, 3), range=[slant], aoa=[0.0], elevation=[tilt])
    assert [*found.position[1], found.height[1]] == pytest.approx([3, 0, 1], abs=0.05)

"""Multipath links between linear arrays, which report a path from behind as one from the front."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import SCATTERERS, link, mahalanobis, network, of, table
from wsn_localization import NodeConfig, Noise, simulate, solve
from wsn_localization.core.links.hypotheses import fit_links
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.network.robust import placed_gaussians
from wsn_localization.core.results import CHI2_95
from wsn_localization.core.variables.body import POSITION
from wsn_localization.report.scores import score

PLACES = {"a": (0.0, 0.0), "b": (4.0, 1.0)}
FINE = Noise(range_sd=0.02, angle_sd=math.radians(0.4))


def in_front(angle):
    return np.arcsin(np.sin(angle))


def folded(rows, heading, noise=None):
    paths = table(rows)
    paths = replace(paths, aoa=in_front(paths.aoa), aod=in_front(paths.aod))
    a = NodeConfig(anchor=PLACES["a"], linear_array=True)
    b = NodeConfig(heading=heading, linear_array=True)
    return paths, network(noise=noise, a=a, b=b)


def solved(*settings):
    return solve(*folded(*settings), "central")


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("heading", [0.9, -2.0])
def test_one_link_finds_the_side_of_every_path(heading, direct):
    rows = link("a", "b", PLACES, [*SCATTERERS, (9, 5)], direct, {"b": heading})
    solution = solved(rows, heading)
    assert of(solution.estimates, "b") == pytest.approx(PLACES["b"], abs=0.05)
    assert solution.paths.accepted.sum() == len(rows)


def test_good_paths_are_found_behind_several_shorter_false_ones():
    false = [("a", "b", 4.5 + i / 2, 0.3 * i - 0.5, 1.2 - 0.7 * i) for i in range(4)]
    rows = false + link("a", "b", PLACES, [*SCATTERERS, (9, 5)], headings={"b": 0.9})
    assert of(solved(rows, 0.9, FINE).estimates, "b") == pytest.approx(PLACES["b"], abs=0.05)


def test_parallel_arrays_never_pick_a_side():
    estimates = solved(link("a", "b", PLACES, direct=True), 0.0).estimates
    for side in ((4, 1), (-4, 1)):
        assert not mahalanobis(estimates, "b", side) > CHI2_95  # NaN if it is unlocalized


@pytest.mark.parametrize(("heading", "side"), [(0.0, -1), (0.0, 1), (0.9, 1)])
def test_a_link_of_linear_arrays_follows_where_its_node_was_placed(heading, side):
    rows = link("a", "b", PLACES, direct=True, headings={"b": heading})
    fits = fit_links(prepare(*folded(rows, heading, FINE)).links.paths, np.zeros(1), POSITION)[0]
    gaussians = placed_gaussians(fits, None, np.array([[3.8 * side, 1.1]]))
    assert gaussians.pose[0] == pytest.approx((4 * side, 1), abs=0.05)


@pytest.mark.parametrize(("heading_sd", "anchors", "rooms"), [(0.0, 1, 8), (math.inf, 3, 4)])
def test_rooms_are_accurate_and_covered(heading_sd, anchors, rooms):
    scores = []
    for seed in range(rooms):
        case = simulate(seed=seed, nodes=6, anchors=anchors)
        paths, nodes = case.paths, dict(case.network.nodes)
        heading = np.random.default_rng(seed).uniform(-math.pi, math.pi, len(paths.ids))
        aoa, aod = paths.aoa - heading[paths.node], paths.aod - heading[paths.neighbor]
        for name, facing in zip(paths.ids, heading, strict=True):
            sd = 0.0 if nodes[name].anchor else heading_sd
            stated = facing if sd == 0 else 0.0
            nodes[name] = replace(nodes[name], heading=stated, heading_sd=sd, linear_array=True)
        paths = replace(paths, aoa=in_front(aoa), aod=in_front(aod))
        estimates = solve(paths, replace(case.network, nodes=nodes), "central").estimates
        scores.append(score(estimates, case.truth))
    assert sum(result.unlocalized for result in scores) == 0
    assert np.mean([result.rmse for result in scores]) < 0.2
    assert np.mean([result.coverage for result in scores]) >= 0.8

"""Answers from several starts compete, and a `start` decides between those that fit alike."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import mahalanobis, of, table
from radios_by_hand import anchored, measured
from wsn_localization import InputWarning, NodeConfig, simulate, solve
from wsn_localization.core.results import CHI2_95
from wsn_localization.core.search.rivals import Rivals, part_odds
from wsn_localization.report.scores import score
from wsn_localization.sim.ambiguous import linear_triples, sparse_ranges

ROBUST = pytest.mark.parametrize("method", ["bp", "central"])
PLACES = {"a": (0, 0), "b": (8, 0), "c": (4, -9), "t": (3, 4), "u": (7, 6), "v": (-1, 7)}
FLAP = "at bt au bu av bv tu tv uv"  # three nodes that can flip together about a and b


def solved(pairs, anchors="ab", method="central", **nodes):
    return solve(
        table(measured(pairs, PLACES, "range")), anchored(anchors, PLACES, **nodes), method
    )


def test_parts_that_no_factor_joins_have_odds_of_their_own():
    chain = np.array([range(8), range(1, 9)])
    differs = np.isin(range(9), [1, 2, 7])[:, None]
    gain = np.array([-1, -2, -3, 0, 0, 0, 5, 1.0])[:, None]
    odds = part_odds(chain, differs, gain, np.zeros((9, 1)))[:, 0]
    assert odds.tolist() == [-6, -6, -6, -6, -math.inf, -math.inf, 6, 6, 6]


@pytest.mark.parametrize("chance", [0.5, 0.05, 0.005])
def test_an_ellipse_reaches_as_far_for_a_rival_as_its_chance_asks(chance):
    rivals = Rivals(np.array([[[3.0, 4.0]]]), np.array([[math.log(chance / (1 - chance))]]))
    (cov,) = rivals.covering(np.zeros((1, 2)), 0.01 * np.eye(2)[None])
    assert [3, 4] @ np.linalg.solve(cov, [3, 4]) == pytest.approx(-2 * math.log(chance))
    assert [-0.8, 0.6] @ cov @ [-0.8, 0.6] == pytest.approx(0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the search seldom arrived")
@pytest.mark.parametrize("seed", [3, 32, 83, 123, 172, 180, 364])
def test_a_network_that_the_wavefront_folds_is_put_right(seed):
    case = sparse_ranges(seed)
    result = score(solve(case.paths, case.network, "central").estimates, case.truth)
    assert np.median(result.errors) < 0.25
    assert result.coverage > 0.8
    assert result.mahalanobis[result.errors > 1].max(initial=0) < 25
    assert result.unlocalized < len(case.truth.ids) / 2


@pytest.mark.slow
def test_a_search_that_seldom_finds_its_answer_again_says_so():
    case = sparse_ranges(403)
    with pytest.warns(InputWarning, match="may have missed a better answer"):
        solve(case.paths, case.network, "central")


def test_a_part_that_can_flip_names_both_places_of_each_node():
    reasons = solved(FLAP).reasons
    for name in "tuv":
        x, y = PLACES[name]
        assert f"({x:.1f}, {-y:.1f}) and ({x:.1f}, {y:.1f})" in reasons[name]


def test_linear_arrays_are_seldom_confident_of_a_wrong_side():
    case = linear_triples(0, 60)
    result = score(solve(case.paths, case.network, "central").estimates, case.truth)
    assert result.coverage > 0.9
    assert np.mean(result.errors > 1) < 0.06
    assert result.unlocalized < 0.2 * 120


@ROBUST
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("off", "sd"), [(0, 1), (1.5, 1), (0.02, 0.01), (2, 3)])
def test_a_start_decides_between_two_places_and_hardly_moves_the_node(method, side, off, sd):
    start = NodeConfig(start=(3 + off, 4 * side), start_sd=sd)
    estimates = solved("at bt", method=method, t=start).estimates
    assert of(estimates, "t") == pytest.approx((3, 4 * side), abs=0.2)
    assert mahalanobis(estimates, "t", (3, -4 * side)) > 100 * (sd < 2)


def test_a_start_as_near_to_both_places_decides_nothing():
    assert "two places" in solved("at bt", t=NodeConfig(start=(3, 0), start_sd=3)).reasons["t"]


def test_a_mobile_nodes_start_says_nothing_of_its_last_pose():
    reasons = solved("at bt", t=NodeConfig(mobile=True, start=(3, 4))).reasons
    assert "counts only for its track" in reasons["t"]


@ROBUST
@pytest.mark.parametrize("side", [1, -1])
def test_one_start_decides_for_all_that_flip_with_it(method, side):
    estimates = solved(FLAP, method=method, u=NodeConfig(start=(7.5, 5.5 * side))).estimates
    for name in "tuv":
        assert of(estimates, name) == pytest.approx(np.multiply(PLACES[name], (1, side)), abs=0.1)


@ROBUST
def test_a_start_places_a_node_on_a_ring_as_roughly_as_it_is_known(method):
    estimates = solved("at", "a", method, t=NodeConfig(start=(3.6, 4.8), start_sd=0.5)).estimates
    assert of(estimates, "t") == pytest.approx(PLACES["t"], abs=0.2)
    along = np.add(PLACES["t"], [0.4, -0.3])
    assert 0.5 < mahalanobis(estimates, "t", along) < 2


@ROBUST
@pytest.mark.parametrize("start", [(3, -4), (30, 4)], ids=["at a mirror image", "far off"])
@pytest.mark.parametrize("sd", [0.01, 1])
def test_measurements_overrule_a_wrong_start_with_a_warning(method, start, sd):
    with pytest.warns(InputWarning, match=r"start of 't' is overruled.*\(3.0, 4.0\)"):
        solution = solved("at bt ct", "abc", method, t=NodeConfig(start=start, start_sd=sd))
    assert of(solution.estimates, "t") == pytest.approx(PLACES["t"], abs=0.02)


def test_a_wrong_start_changes_nothing_among_links_that_fix_their_ends():
    case = simulate("room", nodes=5)
    nodes = case.network.nodes | {"s2": NodeConfig(start=(0.0, 0.0))}
    with pytest.warns(InputWarning, match="start of 's2'"):
        started = solve(case.paths, replace(case.network, nodes=nodes)).estimates
    plain = solve(case.paths, case.network).estimates
    assert of(started, "s2") == pytest.approx(of(plain, "s2"))
    assert mahalanobis(started, "s2", case.truth.position[2]) < 2 * CHI2_95

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from geometry_by_hand import SCATTERERS, link, mahalanobis, network, of, table
from wsn_localization import NodeConfig, simulate, solve
from wsn_localization.core.history.measurements import with_logged_headings
from wsn_localization.core.model import HeadingLog
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score

PLACES = {"a": (0, 0), "b": (4, 1), "c": (2, -3)}
UNKNOWN = NodeConfig(heading_sd=math.inf)
ROBUST = pytest.mark.parametrize("method", ["bp", "central"])


def assert_pose(estimates, name, heading, tolerance=2e-3):
    assert of(estimates, name) == pytest.approx(PLACES[name], abs=5 * tolerance)
    assert abs(math.remainder(of(estimates, name, "heading") - heading, math.tau)) < tolerance


@ROBUST
@pytest.mark.parametrize(("bounces", "direct"), [(4, False), (3, False), (1, True)])
@settings(max_examples=6)
@given(b=st.floats(-math.pi, math.pi), c=st.floats(-math.pi, math.pi))
@example(b=math.pi, c=-math.pi)
def test_any_heading_is_found_over_two_hops(method, bounces, direct, b, c):
    shape = (SCATTERERS[:bounces], direct, {"b": b, "c": c})
    rows = link("a", "b", PLACES, *shape) + link("c", "b", PLACES, *shape)
    estimates = solve(table(rows), network(b=UNKNOWN, c=UNKNOWN), method).estimates
    assert_pose(estimates, "b", b)
    assert_pose(estimates, "c", c)


@ROBUST
@pytest.mark.parametrize(("bounces", "direct"), [(1, False), (2, False), (0, True)])
def test_too_few_paths_leave_the_node_unlocalized_or_wide(method, bounces, direct):
    rows = link("a", "b", PLACES, SCATTERERS[:bounces], direct, {"b": 1.0})
    solution = solve(table(rows), network(b=UNKNOWN), method)
    if solution.reasons:
        assert solution.reasons == {"b": "its links cannot fix its heading"}
    else:
        assert mahalanobis(solution.estimates, "b", PLACES["b"]) < CHI2_95
        assert np.trace(of(solution.estimates, "b", "covariance")) > 1


def test_a_link_too_noisy_to_give_any_turn_still_gives_a_position():
    estimates = solve(
        table([("b", "a", 9.0, -2.0, -1.0)], aoa_sd=[2.0]), network(b=UNKNOWN)
    ).estimates
    assert of(estimates, "b") == pytest.approx((9 * math.cos(-1), 9 * math.sin(-1)), abs=0.01)
    assert of(estimates, "b", "heading_var") == pytest.approx(math.pi**2 / 3)


@ROBUST
def test_an_uncertain_heading_widens_the_nodes_further_out(method):
    rows = link("a", "b", PLACES) + link("b", "c", PLACES)
    exact = solve(table(rows), network(), method).estimates
    shaky = {"a": NodeConfig(anchor=(0, 0), heading_sd=0.2), "b": UNKNOWN, "c": UNKNOWN}
    loose = solve(table(rows), network(**shaky), method).estimates
    assert_pose(loose, "c", 0)
    assert of(loose, "c", "heading_var") == pytest.approx(0.2**2, rel=0.4)
    added = np.trace(of(loose, "c", "covariance") - of(exact, "c", "covariance"))
    assert added > 0.7 * (0.2 * math.hypot(*PLACES["c"])) ** 2


@ROBUST
def test_a_heading_that_is_a_little_off_is_corrected(method):
    rows = link("a", "b", PLACES, direct=True, headings={"b": 1.1})
    nodes = network(b=NodeConfig(heading=1.0, heading_sd=0.2))
    estimates = solve(table(rows), nodes, method).estimates
    assert_pose(estimates, "b", 1.1, tolerance=0.01)
    assert of(estimates, "b", "heading_var") < 0.06**2


@ROBUST
def test_two_paths_suffice_when_the_heading_is_roughly_known(method):
    rows = link("a", "b", PLACES, SCATTERERS[:2], headings={"b": 1.0})
    nodes = network(b=NodeConfig(heading=1.0, heading_sd=0.05))
    estimates = solve(table(rows), nodes, method).estimates
    assert_pose(estimates, "b", 1.0, tolerance=0.01)
    assert of(estimates, "b", "heading_var") == pytest.approx(0.05**2, rel=0.3)


@ROBUST
def test_known_and_unknown_mix_and_a_second_anchor_may_not_know_its_heading(method):
    turn = {"b": 2.0, "c": -2.5}
    rows = link("a", "b", PLACES, headings=turn) + link("b", "c", PLACES, headings=turn)
    nodes = network(b=NodeConfig(heading=2.0), c=NodeConfig(PLACES["c"], heading_sd=math.inf))
    estimates = solve(table(rows), nodes, method).estimates
    assert estimates.status == ("anchor", "localized", "anchor")
    assert_pose(estimates, "c", -2.5)
    assert of(estimates, "b", "heading_var") == 0


def test_floor_plans_are_accurate_and_covered():
    cases = [simulate("floor-plan", seed=seed, unknown_headings=True) for seed in range(12)]
    scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    assert sum(result.unlocalized for result in scores) == 0
    assert max(result.rmse for result in scores) < 0.5
    assert max(result.heading_rmse for result in scores) < math.radians(3)
    assert 0.88 <= np.mean([result.mahalanobis <= CHI2_95 for result in scores]) <= 0.99


def test_a_logged_heading_applies_to_the_measurements_of_its_time():
    rows = link("b", "a", PLACES, headings={"b": 0.5}) + link("c", "b", PLACES, headings={"b": 2.0})
    log = HeadingLog(np.array([0.0, 4.0, 9.0]), np.array([0.5, 2.0, -1.0]), np.zeros(3))
    paths = table(rows, time=[1] * 4 + [5] * 4)
    estimates = solve(*with_logged_headings(paths, network(b=UNKNOWN), {"b": log})).estimates
    assert_pose(estimates, "b", -1.0)
    assert_pose(estimates, "c", 0.0)

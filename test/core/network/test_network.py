import itertools
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import SCATTERERS, link, mahalanobis, network, of, table
from wsn_localization import InputError, InputWarning, Network, NodeConfig, simulate, solve
from wsn_localization.core.model import METHODS
from wsn_localization.core.network.estimate import solve_graph
from wsn_localization.core.network.problem import fit_graph, prepare
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score

PLACES = {"a": (0, 0), "b": (4, 1), "c": (2, -3), "d": (6, -2), "e": (-1, 3)}
ROBUST = pytest.mark.parametrize("method", ["bp", "central"])


def links(pairs, places=PLACES):
    return [row for pair in pairs for row in link(*pair, places)]


def distance_in_sds(estimates, exact):
    miss = (estimates.position - exact.position)[1:]
    return np.sqrt(
        np.einsum("ni,nij,nj->n", miss, np.linalg.inv(exact.covariance[1:]), miss).mean()
    )


def worst_error(estimates, places=PLACES):
    return max(np.linalg.norm(of(estimates, name) - places[name]) for name in estimates.ids)


@pytest.mark.parametrize("method", METHODS)
def test_a_node_with_no_route_is_unlocalized_and_has_no_numbers(method):
    solution = solve(table(links(["ab", "cd"])), network(e=NodeConfig()), method)
    assert solution.reasons.keys() == {"c", "d", "e"}
    assert "no route" in solution.reasons["c"]
    assert "no measurements" in solution.reasons["e"]
    assert of(solution.estimates, "c", "status") == "unlocalized"
    assert np.isnan(of(solution.estimates, "c")).all()


@pytest.mark.parametrize("method", METHODS)
def test_an_anchor_with_no_links_is_a_network(method):
    assert solve(table(links(["cd"])), network(), method).estimates.status[0] == "anchor"


def test_no_anchor_is_refused():
    with pytest.raises(InputError, match="no anchor"):
        solve(table(links(["ab"])), Network({"a": NodeConfig()}))


@ROBUST
def test_nothing_pulls_toward_the_origin(method):
    case, far = simulate("random", nodes=20), np.array([500_000.0, 6_800_000.0])
    near = solve(case.paths, case.network, method)
    moved = solve(case.paths, Network({"s0": NodeConfig(anchor=tuple(far))}), method)
    assert moved.settled
    assert of(moved.estimates, "s7") - far == pytest.approx(of(near.estimates, "s7"), abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pairs", [["ab", "bc", "cd"], ["ab", "cd"]], ids=["joined", "separate"])
def test_several_anchors_work(method, pairs):
    solution = solve(table(links(pairs)), network(d=NodeConfig(anchor=PLACES["d"])), method)
    assert worst_error(solution.estimates) < 1e-3


@ROBUST
@pytest.mark.parametrize("false", ["ab", "cd"])
def test_a_wholly_false_link_bends_nothing(method, false):
    pairs = {"".join(pair) for pair in itertools.combinations(PLACES, 2)} - {false}
    rows = links(sorted(pairs)) + links([false], {**PLACES, false[1]: (9, 5)})
    solution = solve(table(rows), network(), method)
    assert worst_error(solution.estimates) < 0.01
    assert (~solution.paths.accepted).sum() == len(SCATTERERS)


@ROBUST
def test_loops_overrule_a_link_that_prefers_the_wrong_paths(method):
    misled = link("a", "b", PLACES, SCATTERERS[:2])
    misled += link("a", "b", {"a": (0, 0), "b": (-3, -2)}, [(2, 5), (-8, 3), (3, -6)])
    alone = solve(table(misled), network(), method).estimates
    assert np.linalg.norm(of(alone, "b") - PLACES["b"]) > 5
    solution = solve(table(misled + links(["ac", "bc", "ad", "bd", "cd"])), network(), method)
    assert worst_error(solution.estimates) < 0.02
    assert (~solution.paths.accepted).sum() == 3


@ROBUST
def test_two_equally_good_stories_widen_the_node_and_those_beyond(method):
    rows = link("a", "b", PLACES, SCATTERERS[:3])
    rows += link("a", "b", {"a": (0, 0), "b": (-4, -1)}, [(-x, -y) for x, y in SCATTERERS[:3]])
    with pytest.warns(InputWarning, match="fit no geometry.*no cause was found"):
        estimates = solve(table(rows + links(["bc"])), network(), method).estimates
    for b in ((4, 1), (-4, -1)):
        assert mahalanobis(estimates, "b", b) < CHI2_95
        assert mahalanobis(estimates, "c", np.add(b, (-2, -4))) < CHI2_95


@ROBUST
@pytest.mark.parametrize("false", ["ab", "ac", "bc"])
def test_a_lone_loop_that_does_not_close_is_wide(method, false):
    rows = links(sorted({"ab", "ac", "bc"} - {false}))
    rows += links([false], {**PLACES, false[1]: np.add(PLACES[false[1]], (3, 2))})
    estimates = solve(table(rows), network(), method).estimates
    assert max(mahalanobis(estimates, name, PLACES[name]) for name in "bc") < CHI2_95


@ROBUST
def test_fixed_nodes_do_not_lean_on_a_mobile_one(method):
    rows = links(["ab", "ac"]) + links(["db", "dc"], {**PLACES, "b": (4.2, 1)})
    rows += links(["de"])
    estimates = solve(table(rows), network(d=NodeConfig(mobile=True)), method).estimates
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=1e-3)
    assert of(estimates, "e") - of(estimates, "d") == pytest.approx((-7, 5), abs=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"scene": "random", "nodes": 60, "false": 0.25},
        {"scene": "room", "direct": False},
        {"scene": "room", "aoa_only": True, "missed": 0.1},
        {"scene": "floor-plan", "nodes": 15, "unknown_headings": True},
    ],
    ids=str,
)
def test_bp_settles_at_centrals_answer(settings):
    case = simulate(**settings)
    bp, central = (solve(case.paths, case.network, method) for method in ("bp", "central"))
    assert bp.settled
    assert distance_in_sds(bp.estimates, central.estimates) < 0.2
    assert score(bp.estimates, case.truth).rmse < 0.7


@pytest.mark.parametrize("nodes", [6, 300])
def test_centrals_covariances_are_the_inverse_of_the_information(nodes):
    case = simulate("random", nodes=nodes)
    problem = prepare(case.paths, case.network)
    graph = fit_graph(problem)
    optimum = solve_graph(graph, None)
    incidence = np.eye(nodes)[graph.edges.second] - np.eye(nodes)[graph.edges.first]
    information = np.einsum(
        "li,lj,lab->iajb", incidence[:, 1:], incidence[:, 1:], optimum.terms.weight, optimize=True
    )
    dense = np.linalg.inv(information.reshape(2 * nodes - 2, -1)).reshape(information.shape)
    assert optimum.covariance[1:] == pytest.approx(np.einsum("iaib->iab", dense))


@pytest.mark.parametrize(
    ("nodes", "networks", "false", "rounds", "least"),
    [
        (5, 120, 0, None, 0.9),
        (20, 40, 0, None, 0.9),
        (20, 60, 0, 6, 0.9),
        (20, 40, 0.25, None, 0.88),
    ],
)
def test_the_ellipses_hold_the_truth(nodes, networks, false, rounds, least):
    cases = (simulate("random", nodes=nodes, seed=seed, false=false) for seed in range(networks))
    scores = [score(solve(c.paths, c.network, rounds=rounds).estimates, c.truth) for c in cases]
    inside = np.concatenate([result.mahalanobis for result in scores]) <= CHI2_95
    assert len(inside) > 400
    assert least <= inside.mean() <= 0.99


def test_stopped_early_far_nodes_are_unlocalized_and_it_says_so():
    solution = solve(table(links(["ab", "bc", "cd"])), network(), rounds=1)
    assert not solution.settled
    assert len(solution.steps) == 1
    assert "not reached" in solution.reasons["d"]


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"scene": "room", "nodes": 11}, 50),
        ({"scene": "random", "nodes": 100}, 150),
        ({"scene": "random", "nodes": 1000}, 400),
        # It turns about its anchor so slowly that every residual is tiny.
        ({"scene": "floor-plan", "nodes": 30, "seed": 2, "unknown_headings": True}, 400),
    ],
    ids=str,
)
def test_bp_settles_soon_but_not_while_the_network_drifts(settings, most):
    case = simulate(**settings)
    for walls in (False, True) if settings["scene"] != "random" else (True,):
        setup = replace(case.network, walls=walls)
        bp, central = (solve(case.paths, setup, method) for method in ("bp", "central"))
        assert len(bp.steps) <= most * (2 if len(bp.plan.post) else 1)
        assert distance_in_sds(bp.estimates, central.estimates) < 0.2


@pytest.mark.parametrize("factor", [1e-5, 1e4])
@pytest.mark.filterwarnings("ignore:.*; the likely cause is that the noise is set far too low")
@pytest.mark.parametrize("unknown", [False, True])
def test_absurd_noise_settings_give_finite_answers(factor, unknown):
    case = simulate("room", nodes=5, unknown_headings=unknown)
    noise = replace(case.network.noise, range_sd=0.1 * factor, angle_sd=min(0.03 * factor, 3))
    for method in ("bp", "central"):
        estimates = solve(
            case.paths, replace(case.network, noise=noise), method, rounds=100
        ).estimates
        placed = np.array(estimates.status) != "unlocalized"
        assert np.isfinite(estimates.covariance[placed]).all()
        assert np.abs(estimates.position[placed]).max() < 1e3

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from geometry_by_hand import link, network, of, path, table
from wsn_localization import InputError, NodeConfig, Noise, simulate, solve
from wsn_localization.core.paper.algorithm import relation

points = st.tuples(st.floats(-20, 20), st.floats(-20, 20))
PLACES = {"a": (0.0, 0.0), "b": (4.0, 1.0)}


def printed_g(theta_ij, theta_ji):
    top = [np.sin(theta_ij) + np.sin(theta_ji), -np.cos(theta_ij) - np.cos(theta_ji)]
    return np.array(top) / np.sin(theta_ji - theta_ij)


@given(points, points, points)
def test_relation_is_the_printed_one_and_gives_the_length(here, there, bounce):
    length, aoa, aod = path(here, there, bounce)
    assume(min(math.dist(here, bounce), math.dist(there, bounce), abs(math.sin(aoa - aod))) > 0.01)
    g = relation(np.array(aoa), np.array(aod))
    assert g == pytest.approx(printed_g(aoa, aod), abs=1e-8)
    assert g @ np.subtract(there, here) == pytest.approx(length)


def test_a_direct_path_alone_places_the_node():
    estimates = solve(table(link("a", "b", PLACES, [], direct=True)), network(), "paper").estimates
    assert of(estimates, "b") == pytest.approx(PLACES["b"])


def test_a_wall_behind_both_nodes_stays_finite():
    rows = link("a", "b", PLACES, [(12.0, 3.0), (1.0, 6.0)])
    estimates = solve(table(rows), network(), "paper").estimates
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=1e-2)


def test_one_path_gives_the_shortest_offset_on_its_line():
    ((*_, length, aoa, aod),) = rows = link("a", "b", PLACES, [(1.0, 6.0)])
    g = printed_g(aoa, aod)
    estimates = solve(table(rows), network(), "paper").estimates
    assert of(estimates, "b") == pytest.approx(g * length / (g @ g))
    assert of(estimates, "b", "covariance") == pytest.approx(
        0.1**2 * np.outer(g, g) / (g @ g) ** 2, abs=1e-9
    )


def algorithm_1(case, alpha, rounds):
    """The paper's loop, written out from its text."""
    paths, sigma, heard = case.paths, case.network.noise.range_sd, {}
    for i, j in set(zip(paths.node, paths.neighbor, strict=True)):
        rows = (paths.node == i) & (paths.neighbor == j)
        pseudo = np.linalg.pinv(printed_g(paths.aoa[rows], paths.aod[rows]).T)
        offset, cov = pseudo @ paths.range[rows], sigma**2 * pseudo @ pseudo.T
        heard.setdefault(j, []).append((i, offset, cov))
        heard.setdefault(i, []).append((j, -offset, cov))
    beliefs = {
        i: (np.zeros(2), np.eye(2) * alpha * (1 if len(links) > 1 else 1.5) * (i > 0))
        for i, links in heard.items()
    }
    for _ in range(rounds):
        old = dict(beliefs)
        for i in set(heard) - {0}:
            terms = [(np.linalg.inv(c + old[j][1]), old[j][0] + d) for j, d, c in heard[i]]
            cov = np.linalg.inv(sum(w for w, _ in terms))
            beliefs[i] = cov @ sum(w @ mean for w, mean in terms), cov
    return [np.array([beliefs[i][part] for i in sorted(beliefs)]) for part in (0, 1)]


@pytest.mark.parametrize("rounds", [2, 3, 20])
def test_every_round_is_algorithm_1(rounds):
    case = simulate("paper", seed=3)
    rows = [("s4", "s5", *path((4.2, -6), (9, -9), bounce)) for bounce in [(9, 0), (0, -12)]]
    old = case.paths
    rows += zip(
        *np.array(old.ids)[np.array([old.node, old.neighbor])],
        old.range,
        old.aoa,
        old.aod,
        strict=True,
    )
    leafy = table(sorted(rows, key=lambda row: row[:2]))
    assert leafy.ids == ("s0", "s1", "s2", "s3", "s4", "s5")
    case = type(case)(leafy, case.network, case.truth)
    mean, cov = algorithm_1(case, 500.0, rounds)
    estimates = solve(case.paths, case.network, "paper", rounds=rounds, alpha=500.0).estimates
    reached = slice(5 if rounds == 2 else 6)
    assert estimates.status.count("unlocalized") == (rounds == 2)
    assert estimates.position[reached] == pytest.approx(mean[reached], abs=1e-6)
    assert estimates.covariance[reached] == pytest.approx(cov[reached], rel=1e-5, abs=1e-8)


def test_pairwise_ignores_the_link_that_closes_the_loop():
    case = simulate("paper", seed=1)
    before = solve(case.paths, case.network, "pairwise").estimates.position
    case.paths.range[(case.paths.node == 3) & (case.paths.neighbor == 4)] += 5
    assert solve(case.paths, case.network, "pairwise").estimates.position == pytest.approx(before)
    assert np.abs(solve(case.paths, case.network, "paper").estimates.position - before).max() > 1


def test_alpha_below_the_bound_is_refused_with_the_bound():
    rows = link("a", "b", PLACES, [], direct=True)
    with pytest.raises(InputError, match="alpha must be at least 18,"):
        solve(table(rows), network(noise=Noise(range_sd=3)), "paper", alpha=17)


@pytest.mark.parametrize("method", ["paper", "pairwise"])
def test_an_unknown_heading_is_refused(method):
    unknown = network(b=NodeConfig(heading_sd=math.inf))
    with pytest.raises(InputError, match="that of 'b' is unknown"):
        solve(table(link("a", "b", PLACES)), unknown, method)

"""Whole networks of each kind of radio."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import of
from radios_by_hand import strewn
from wsn_localization import Network, NodeConfig, Truth, simulate, solve
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score

RADIOS = pytest.mark.parametrize("radio", ["range", "range-angle", "bearing", "mixed"])


@pytest.mark.slow
@RADIOS
@pytest.mark.parametrize(("nodes", "networks"), [(20, 20), (200, 4)])
def test_the_ellipses_hold_the_truth(radio, nodes, networks):
    cases = [simulate("random", nodes=nodes, seed=seed, radio=radio) for seed in range(networks)]
    scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    assert sum(result.unlocalized for result in scores) <= 0.01 * nodes * networks
    squared = np.concatenate([s.mahalanobis for s in scores])
    assert np.mean(squared <= CHI2_95) >= 0.88
    assert np.median(squared) > math.log(2)  # half of the ideal: the ellipses are not too wide


@RADIOS
def test_bp_settles_at_centrals_answer(radio):
    case = simulate("floor-plan", nodes=16, radio=radio)
    bp, central = (solve(case.paths, case.network, method) for method in ("bp", "central"))
    assert bp.settled
    exact = central.estimates
    apart = score(exact, Truth(exact.ids, bp.estimates.position, exact.heading, exact.heading * 0))
    assert len(apart.ids) > 10
    assert np.sqrt(apart.mahalanobis.mean()) < 0.2


TWO_PLACES = pytest.mark.xfail(strict=True, reason="one node's few links fit another place as well")


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[TWO_PLACES] * (seed in (20, 21))) for seed in range(24)]
)
def test_ranges_alone_place_a_network_of_which_few_nodes_hear_an_anchor(seed):
    paths, network, places = strewn(seed, nodes=80, neighbors=12)
    anchor = np.isin(paths.ids, list(network.nodes))
    heard = np.r_[paths.node[anchor[paths.neighbor]], paths.neighbor[anchor[paths.node]]]
    assert np.bincount(heard).max() < 3
    true = np.array(list(places.values()))
    truth = Truth(tuple(places), true, *np.zeros((2, len(places))))
    result = score(solve(paths, network, "central").estimates, truth)
    assert result.unlocalized <= 2
    assert result.rmse < 0.25
    assert result.coverage > 0.8


def test_coordinates_may_be_utm():
    paths, network, _ = strewn(0, nodes=25, neighbors=10)
    far = np.array([700_000.0, 5_600_000.0])
    moved = Network({n: NodeConfig(tuple(c.anchor + far)) for n, c in network.nodes.items()})
    near, there = (solve(paths, net).estimates for net in (network, moved))
    assert there.position - far == pytest.approx(near.position, abs=0.01, nan_ok=True)


def test_the_order_of_the_rows_does_not_matter():
    case = simulate("random", nodes=15, radio="mixed")
    order = np.random.default_rng(0).permutation(len(case.paths))
    columns = {k: v[order] for k, v in vars(case.paths).items() if k != "ids"}
    one = solve(case.paths, case.network, "central").estimates
    other = solve(replace(case.paths, **columns), case.network, "central").estimates
    assert of(other, "s9") == pytest.approx(of(one, "s9"), abs=1e-6)


def test_stopped_in_the_middle_of_placement_no_node_claims_a_place():
    case = simulate("random", nodes=20, radio="range")
    solution = solve(case.paths, case.network, rounds=2)
    assert not solution.settled
    assert "localized" not in solution.estimates.status

"""Error and ellipse grow smoothly with the doubt about the headings, in and out of loops."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest

from geometry_by_hand import link, table
from wsn_localization import Network, NodeConfig, simulate, solve
from wsn_localization.core.links.turns import TURN
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score

NODES, NETWORKS = 4, 25
SHAPES = {
    "star": [(0, node) for node in range(1, NODES)],
    "chain": list(pairwise(range(NODES))),
    "loops": list(combinations(range(NODES), 2)),
}
VAGUE = math.degrees(TURN.vague_sd)
each_shape = pytest.mark.parametrize("shape", SHAPES)


@cache
def outcome(shape, degrees, turned=True):
    """Return the sensors' errors and covariances in many small networks, with one seed's noise."""
    rng, sd = np.random.default_rng(0), math.radians(degrees)
    rows, nodes, places = [], {}, {}
    for count in range(NETWORKS):
        names = [f"{count}-{node}" for node in range(NODES)]
        places |= dict(zip(names, map(tuple, rng.uniform(-6, 6, (NODES, 2))), strict=True))
        headings = dict(zip(names[1:], rng.normal(size=NODES) * min(sd, 2) * turned, strict=False))
        nodes |= dict.fromkeys(names, NodeConfig(heading_sd=sd))
        nodes[names[0]] = NodeConfig(anchor=places[names[0]])
        for one, other in SHAPES[shape]:
            scatterers = rng.uniform(-10, 10, (3, 2))
            rows += link(names[one], names[other], places, scatterers, True, headings)
    noise = rng.normal(size=(len(rows), 3)) * [0.1, math.radians(2), math.radians(2)]
    rows = [(*row[:2], *(row[2:] + error)) for row, error in zip(rows, noise, strict=True)]
    estimates = solve(table(rows), Network(nodes), "central").estimates
    sensors = np.array(estimates.status) == "localized"
    assert sensors.sum() == NETWORKS * (NODES - 1)
    errors = estimates.position - [places[name] for name in estimates.ids]
    return errors[sensors], estimates.covariance[sensors]


def widths(covariance):
    return np.sqrt(np.trace(covariance, axis1=1, axis2=2))


def rms(values):
    return np.sqrt(np.square(values).sum() / len(values))


@each_shape
def test_error_and_ellipse_grow_from_an_exact_heading_to_an_unknown_one(shape):
    results = [outcome(shape, degrees) for degrees in (0, 0.5, 2, 10, math.inf)]
    for errors, covariance in results:
        misfit = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariance), errors)
        assert np.mean(misfit <= CHI2_95) >= 0.85
    for (errors, covariance), (next_errors, next_covariance) in pairwise(results):
        assert 0.85 < rms(next_errors) / rms(errors) < 1.5
        assert 1 < np.median(widths(next_covariance) / widths(covariance)) < 1.5


@each_shape
@pytest.mark.parametrize(
    "degrees",
    [
        (0, 1e-6),
        (0, 0.01),
        (VAGUE / math.sqrt(2) - 0.1, VAGUE / math.sqrt(2) + 0.1),  # between two sensors
        (VAGUE - 0.1, VAGUE + 0.1),
    ],
)
def test_no_node_jumps(shape, degrees):
    (errors, covariance), (next_errors, next_covariance) = (
        outcome(shape, each, turned=False) for each in degrees
    )
    assert (np.hypot(*(next_errors - errors).T) < 0.15 * widths(covariance)).all()
    assert widths(next_covariance) == pytest.approx(widths(covariance), rel=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["bp", "central"])
def test_a_room_with_two_degrees_on_every_sensor_is_nearly_as_good(method):
    case = simulate("room", seed=1)
    nodes = {
        name: config if config.anchor else replace(config, heading_sd=math.radians(2))
        for name, config in case.network.nodes.items()
    }
    exact, doubted = (
        score(solve(case.paths, network, method).estimates, case.truth)
        for network in (case.network, replace(case.network, nodes=nodes))
    )
    assert doubted.unlocalized == 0
    assert doubted.rmse < 1.5 * exact.rmse
    assert doubted.coverage >= 0.8

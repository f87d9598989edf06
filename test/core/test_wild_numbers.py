"""Any numbers that pass the input checks give finite results and no exception."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from geometry_by_hand import link, network, table
from wsn_localization import InputError, NodeConfig, Paths, solve
from wsn_localization.core.model import METHODS
from wsn_localization.sim.swarm import Swarm

pytestmark = pytest.mark.filterwarnings(
    "ignore::wsn_localization.InputWarning", "error::RuntimeWarning"
)
IDS = ("a", "b", "c", "d")
PLACES = {"a": (0, 0), "b": (4, 1), "c": (2, -3)}


def wild_case(seed, headings):
    """Extremes, and exact ties, in every column."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 25)

    def column(*special, low, high):
        return np.where(
            rng.random(count) < rng.choice([0, 0.3, 1]),
            rng.choice(special, count),
            rng.uniform(low, high, count),
        )

    node = rng.integers(0, 4, count)
    paths = Paths.from_columns(
        IDS,
        node,
        (node + rng.integers(1, 4, count)) % 4,
        range=column(1e-9, 1e-3, 5.0, 1e6, low=1, high=20),
        aoa=column(0, math.pi, math.pi / 2, low=-7, high=7),
        aod=column(0, math.pi, -math.pi / 2, math.nan, low=-7, high=7),
        elevation=column(0, math.pi / 2, low=-0.2, high=0.2),
        range_sd=column(0, 1e-12, 1e6, low=0.05, high=0.2),
        aoa_sd=column(0, 1e-12, 12, low=0.01, high=0.05),
        aod_sd=column(0, 1e-12, 12, low=0.01, high=0.05),
        power_db=column(0, -1e4, 1e4, low=-80, high=0),
    )
    sds = rng.choice([0, 1e-9, 0.1, 3, math.inf] if headings else [0], 3).tolist()
    return paths, network(**{n: NodeConfig(heading_sd=s) for n, s in zip("bcd", sds, strict=True)})


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), headings=st.booleans())
@example(seed=125, headings=True)
@example(seed=185, headings=True)
@example(seed=431, headings=True)
@example(seed=8619, headings=True)
def test_wild_measurements_give_finite_estimates(method, seed, headings):
    case = wild_case(seed, headings and method in ("bp", "central"))
    if case[0].range.max() > 1e3 or case[0].range_sd.max() > 1e3 or case[0].range.min() < 1e-6:
        # Micrometres beside kilometres, or nanometres beside metres, may be too much for a double.
        with suppress(InputError):
            assert_finite(solve(*case, method, rounds=40).estimates)
    else:
        assert_finite(solve(*case, method, rounds=40).estimates)


def test_precisions_too_far_apart_are_refused():
    rows = link("b", "c", PLACES) + link("a", "b", PLACES, [], direct=True)
    paths = table(rows, range_sd=[1e-6] * 4 + [1e6], aoa_sd=[1e-6] * 5, aod_sd=[1e-6] * 5)
    with pytest.raises(InputError, match="orders of magnitude"):
        solve(paths, network(), "central")


def assert_finite(estimates):
    placed = np.array(estimates.status) == "localized"
    assert np.isfinite(estimates.position[placed]).all()
    assert (np.linalg.eigvalsh(estimates.covariance[placed]) > 0).all()


@pytest.mark.slow
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), headings=st.booleans())
def test_nodes_outlive_wild_measurements(seed, headings):
    paths, nodes = wild_case(seed, headings)
    swarm = Swarm(nodes)
    swarm.feed(paths)
    swarm.run(1.5)
    for sensor in swarm.sensors.values():
        assert np.isfinite(np.c_[sensor.belief.mean, sensor.belief.covariance]).all()


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([1e9, 1e3, 0.0]), unknown=st.booleans())
def test_nodes_recover_from_a_wild_belief(seed, size, unknown):
    config = NodeConfig(heading_sd=math.inf if unknown else 0)
    swarm, rng = Swarm(network(b=config, c=config)), np.random.default_rng(seed)
    swarm.feed(table([row for pair in ("ab", "bc", "ac") for row in link(*pair, PLACES)]))
    assert swarm.settle(60, hold=0.5)
    belief = swarm.sensors["b"].belief
    wild = replace(
        belief,
        sequence=belief.sequence + 1,
        round=belief.round + 5,
        doubles=rng.uniform(-size, size, belief.doubles.shape),
        singles=rng.uniform(-size, size, belief.singles.shape).astype(np.float32),
    )
    swarm.sensors["c"].hear(wild, swarm.time)
    swarm.run(2)
    assert swarm.settle(60)
    assert swarm.positions(tuple(PLACES)) == pytest.approx(np.array([*PLACES.values()]), abs=0.01)

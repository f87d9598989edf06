"""Links whose ranges share an unknown offset."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import SCATTERERS, link, mahalanobis, network, of, table
from wsn_localization import NodeConfig, Noise, simulate, solve
from wsn_localization.core.model import PathLoss
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score

PLACES = {"a": (0.0, 0.0), "b": (4.0, 1.0), "c": (7.0, -5.0)}
BOUNCES = [*SCATTERERS, (9.0, 5.0)]
FINE = Noise(range_sd=0.01, angle_sd=math.radians(0.2))
LOSS = PathLoss(at_1m_db=-30.0, exponent=2.5, sd_db=1.0)
UNTIMED = NodeConfig(clock="unknown")
each_heading = pytest.mark.parametrize("heading_sd", [0.0, 0.1, math.inf])


def late(rows, offset):
    return [(*row[:2], row[2] + offset, *row[3:]) for row in rows]


def power(rows, direct=True):
    """Return the power of the rows: that of `LOSS` for a direct first one, and else 7 dB less."""
    lengths = np.array([row[2] for row in rows])
    bounced = np.arange(len(rows)) >= direct
    return LOSS.at_1m_db - 10 * LOSS.exponent * np.log10(lengths) - 7 * bounced


def widths(estimates, name="b"):
    return np.sqrt(np.linalg.eigvalsh(of(estimates, name, "covariance")))


@each_heading
@pytest.mark.parametrize(("bounces", "direct"), [(2, True), (5, False)])
@pytest.mark.parametrize("method", ["bp", "central"])
def test_the_geometry_fixes_the_offset(method, bounces, direct, heading_sd):
    turn = min(heading_sd, 2.0)
    rows = link("b", "a", PLACES, BOUNCES[:bounces], direct, {"b": turn})
    nodes = network(noise=FINE, b=replace(UNTIMED, heading_sd=heading_sd))
    estimates = solve(table(late(rows, 21.0)), nodes, method).estimates
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=0.03)
    assert of(estimates, "b", "heading") == pytest.approx(turn, abs=0.01)
    assert widths(estimates)[1] < 0.6


def test_the_offset_itself_changes_nothing():
    rows = link("b", "a", PLACES, direct=True)
    first, *others = (
        solve(table(late(rows, offset)), network(b=UNTIMED), "central").estimates
        for offset in (0.0, -rows[0][2], -40.0, 900.0)
    )
    for estimates in others:
        assert estimates.position == pytest.approx(first.position, abs=1e-6)


def weakly_fixed(node, neighbor, scatterer=(-60.0, 50.0)):
    """Return a direct path, and a bounce so far away that its angles say little of the length."""
    return link(node, neighbor, PLACES, [scatterer], direct=True)


def test_a_weakly_fixed_offset_gives_a_long_ellipse_that_power_shortens():
    rows = weakly_fixed("b", "a")
    paths = table(late(rows, 9.0), power_db=power(rows))
    blind, informed = (
        solve(paths, replace(network(b=UNTIMED), path_loss=loss), "central").estimates
        for loss in (None, LOSS)
    )
    assert widths(blind)[1] > max(3.0, 5 * widths(blind)[0])
    assert mahalanobis(blind, "b", PLACES["b"]) < CHI2_95
    assert widths(informed)[1] < widths(blind)[1] / 3
    assert of(informed, "b") == pytest.approx(PLACES["b"], abs=0.3)


def test_a_second_link_settles_a_weakly_fixed_offset():
    first, second = (weakly_fixed("b", anchor, (-12.0, 9.0)) for anchor in "ac")
    nodes = network(b=UNTIMED, c=NodeConfig(anchor=PLACES["c"]))
    alone, both = (
        solve(table(rows), nodes).estimates for rows in (first, first + late(second, -2.0))
    )
    assert of(both, "b") == pytest.approx(PLACES["b"], abs=0.25)
    assert widths(both)[1] < widths(alone)[1] / 2


def test_a_weak_bounce_is_not_taken_for_a_distant_direct_path():
    rows = link("b", "a", PLACES, BOUNCES, headings={"b": -1.0})
    paths = table(late(rows, 5.0), power_db=power(rows, direct=False) - 10)
    nodes = replace(network(b=replace(UNTIMED, heading_sd=math.inf)), path_loss=LOSS)
    estimates = solve(paths, nodes).estimates  # by its power alone, `b` would be 50 m away
    assert of(estimates, "b") == pytest.approx(PLACES["b"], abs=2.5)
    assert mahalanobis(estimates, "b", PLACES["b"]) < CHI2_95


def test_many_late_paths_do_not_lengthen_a_link():
    rng, places, rows = np.random.default_rng(0), {"a": (0.0, 0.0)}, []
    for name in map(str, range(30)):
        places[name] = tuple(rng.uniform([2, -5], [6, 5]))
        rows += link(name, "a", places, rng.uniform([0, -12], [20, 12], (4, 2)), direct=True)
        rows += [(name, "a", *rng.uniform([20, -3, -1], [40, 3, 1])) for _ in range(4)]
    noise = rng.normal(size=(len(rows), 3)) * [0.1, 0.035, 0.035]
    rows = [(*row[:2], *(row[2:] + error)) for row, error in zip(rows, noise, strict=True)]
    sensors = dict.fromkeys(list(places)[1:], replace(UNTIMED, heading_sd=math.inf))
    estimates = solve(table(rows), network(**sensors), "central").estimates
    ratios = [np.hypot(*of(estimates, name)) / np.hypot(*places[name]) for name in sensors]
    assert np.nanquantile(ratios, 0.85) < 1.6
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("unknown_headings", [False, True])
def test_rooms_are_accurate_and_covered(unknown_headings):
    cases = [
        simulate(seed=seed, unknown_clocks=True, power=True, unknown_headings=unknown_headings)
        for seed in range(6)
    ]
    scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    assert sum(result.unlocalized for result in scores) == 0
    assert np.mean([result.rmse for result in scores]) < 0.5
    assert np.mean([result.coverage for result in scores]) >= 0.85

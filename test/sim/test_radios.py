"""Each kind of radio and each flaw, checked against the true positions."""

import math

import numpy as np
import pytest

from wsn_localization import InputError, load, simulate
from wsn_localization.cli.main import main
from wsn_localization.core.algebra import wrap
from wsn_localization.sim.cases import RADIOS

EXACT = {"range_sd": 0, "angle_sd": 0}


def errors(case):
    """Return by how much each range and angle of arrival differs from the straight line's."""
    paths, truth = case.paths, case.truth
    x, y = (truth.position[paths.neighbor] - truth.position[paths.node]).T
    height = np.array([node.height or 0 for node in case.network.nodes.values()])
    length = np.sqrt(x**2 + y**2 + (height[paths.node] - height[paths.neighbor]) ** 2)
    return paths.range - length, wrap(paths.aoa + truth.heading[paths.node] - np.arctan2(y, x))


def anchors(case):
    return np.array([n.anchor for n in case.network.nodes.values() if n.anchor is not None])


@pytest.mark.parametrize(
    ("radio", "range_sd", "degrees"),
    [("range-angle", 0.15, 8), ("range", 0.15, math.nan), ("bearing", math.nan, 9)],
)
def test_a_radio_reports_its_part_of_one_path_with_its_noise(radio, range_sd, degrees):
    case = simulate("random", radio=radio, blocked=0, unknown_headings=True)
    paths, (too_long, turned) = case.paths, errors(case)
    found = [too_long.std(), np.degrees(turned.std())]
    assert found == pytest.approx([range_sd, degrees], rel=0.1, nan_ok=True)
    assert np.isnan(paths.aod).all()
    ends = list(zip(paths.node, paths.neighbor, strict=True))
    assert len(set(ends)) == len(ends)
    assert 2 * len(set(map(frozenset, ends))) / 100 == pytest.approx(12, abs=1)


@pytest.mark.parametrize("scene", ["room", "floor-plan", "random"])
@pytest.mark.parametrize("nodes", [20, 200])
def test_direct_ranges_and_the_anchors_hold_every_node(scene, nodes):
    case = simulate(scene, nodes=nodes, radio="range", blocked=0, **EXACT)
    position, direct = case.truth.position, np.abs(errors(case)[0]) < 1e-9
    first, second = case.paths.node[direct], case.paths.neighbor[direct]
    slopes = np.zeros((len(first), nodes, 2))
    slopes[np.arange(len(first)), first] = position[first] - position[second]
    slopes[np.arange(len(first)), second] = position[second] - position[first]
    free = slopes[:, len(anchors(case)) :].reshape(len(first), -1)
    assert np.linalg.eigvalsh(free.T @ free).min() > 1e-6
    assert np.linalg.eigvalsh(np.cov(anchors(case).T)).min() > np.var(position, axis=0).min() / 2
    assert all(math.isinf(node.heading_sd) for node in case.network.nodes.values())
    assert (errors(case)[0] > -1e-9).all()
    assert direct.all() == (scene != "floor-plan")


@pytest.mark.parametrize(("blocked", "share"), [(None, 1 / 12), (0.4, 0.4)])
def test_blocked_links_are_too_long_and_come_from_elsewhere(blocked, share):
    case = simulate("random", nodes=300, radio="range-angle", blocked=blocked, **EXACT)
    too_long, turned = errors(case)
    hit = too_long > 1e-9
    assert hit.mean() == pytest.approx(share, rel=0.2)
    assert (too_long[hit].min(), too_long.max()) == pytest.approx((0.5, 2.4), abs=0.05)
    assert ((np.abs(turned) > 1e-9) == hit).all()


@pytest.mark.parametrize("scene", ["room", "floor-plan", "random"])
def test_in_a_mixed_network_each_node_measures_what_it_can(scene):
    case = simulate(scene, nodes=40, radio="mixed")
    paths, seen = case.paths, set()
    for index, node in enumerate(case.network.nodes.values()):
        own = [getattr(paths, name)[paths.node == index] for name in ("range", "aoa", "aod")]
        seen.add(has := tuple(bool(np.isfinite(values).any()) for values in own))
        assert not (has[2] and node.noise.angle_sd != math.radians(2))
        assert not (has[1] and math.isinf(node.heading_sd))
    assert seen >= {(1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 1, 0)}


def test_the_halls_anchors_measure_slant_ranges_and_angles_to_tags():
    case = simulate("uwb", blocked=0, **EXACT)
    too_long, turned = errors(case)
    assert [node.height > 3 for node in case.network.nodes.values()] == [True] * 3 + [False] * 5
    assert np.abs(too_long).max() < 1e-9
    assert ((np.abs(turned) < 1e-9) == (case.paths.node < 3)).all()


def test_delays_and_askew_radios_are_undisclosed():
    clean = simulate("random")
    case = simulate("random", delays=(0.25, 0.15), askew=0.1)
    assert case.network == clean.network
    ends = np.eye(100)[case.paths.node] + np.eye(100)[case.paths.neighbor]
    delay, misfit = np.linalg.lstsq(ends, case.paths.range - clean.paths.range, rcond=None)[:2]
    assert (delay.mean(), delay.std(), *misfit) == pytest.approx((0.25, 0.15, 0), abs=0.04)
    assert case.truth.heading.std() == pytest.approx(0.1, rel=0.25)
    turned = case.paths.aod + case.truth.heading[case.paths.neighbor]
    assert np.abs(wrap(turned - clean.paths.aod)).max() < 1e-9


def test_linear_arrays_mirror_what_is_behind_them():
    clean, case = simulate(), simulate(linear_arrays=True)
    assert np.sin(case.paths.aoa) == pytest.approx(np.sin(clean.paths.aoa))
    assert np.cos(case.paths.aod) == pytest.approx(np.abs(np.cos(clean.paths.aod)))
    assert all(node.linear_array for node in case.network.nodes.values())


def test_an_unknown_clock_shifts_each_measurement_and_power_tells_the_length():
    settings = {"nodes": 20, "power": True, "paths": 2, **EXACT}
    clean, case = simulate(**settings), simulate(unknown_clocks=True, **settings)
    offset = (case.paths.range - clean.paths.range).reshape(-1, 2)
    assert offset[:, 0] == pytest.approx(offset[:, 1])
    assert offset.std() > 10
    loss = case.network.path_loss
    expected = loss.at_1m_db - 10 * loss.exponent * np.log10(clean.paths.range[::2])
    misfit = case.paths.power_db[::2] - expected
    assert np.sqrt(np.mean(misfit**2)) == pytest.approx(loss.sd_db, rel=0.25)


@pytest.mark.parametrize("radio", RADIOS)
def test_the_command_writes_what_the_function_returns(tmp_path, radio):
    flags = "--anchors 3 --blocked 0.2 --ceiling 3 --linear-arrays --delays 0.2 0.1 --askew-deg 5"
    words = ["--radio", radio, *flags.split(), "--unknown-clocks", "--out", str(tmp_path)]
    assert main(["simulate", *words]) == 0
    flaws = {"linear_arrays": True, "delays": (0.2, 0.1), "askew": math.radians(5)}
    case = simulate(radio=radio, anchors=3, blocked=0.2, ceiling=3, unknown_clocks=True, **flaws)
    paths, network = load(tmp_path / "paths.csv", strict=True)
    assert (network, len(anchors(case))) == (case.network, 3)
    np.testing.assert_array_equal([paths.range, paths.aoa], [case.paths.range, case.paths.aoa])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"radio": "sonar"}, "unknown radio"),
        ({"radio": "range", "paths": 3}, "range radios report one path"),
        ({"scene": "paper", "radio": "range"}, "has multipath radios"),
        ({"scene": "robot", "anchors": 2}, "anchors cannot be set"),
        ({"anchors": 11}, "anchors must lie between 1 and 10"),
        ({"blocked": 2}, "blocked links"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**settings)

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from flawed import flawed, with_noise
from wsn_localization import Network, NodeConfig, Noise, Paths, load, simulate, solve
from wsn_localization.core.calibration import patches
from wsn_localization.core.calibration.calibrate import calibrate
from wsn_localization.core.model import HeadingLog
from wsn_localization.files.cases import write_case
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.tables.results import read_truth
from wsn_localization.report.scores import score

ANCHORS = np.array([[0.0, 0.0], [10.0, 0.0], [10.0, 8.0], [0.0, 8.0], [5.0, 9.0]])


def run(wsn, case, **expected):
    write_case(Path("case"), case.paths, case.network, case.truth)
    return wsn("calibrate", "case/paths.csv", "--out", "new.yaml", **expected)


def accuracy(case, network):
    return score(solve(case.paths, network, "central").estimates, case.truth)


@pytest.mark.parametrize(
    ("flaw", "radio", "rmse"),
    [("all three", "multipath", 0.2), ("raw ranges", "range", 0.25), ("turned", "bearing", 1.0)],
)
def test_flawed_radios_fit_afterwards(wsn, flaw, radio, rmse):
    case = flawed(flaw, radio, seed=0)[0]
    said = run(wsn, case).out
    assert "found: " in said
    assert "paths that fit" in said
    result = accuracy(case, read_network("new.yaml"))
    assert result.rmse < rmse
    assert result.coverage >= 0.75


def test_a_bag_serves_as_a_table_does(wsn):
    run(wsn, simulate("room", nodes=6, delays=(0.5, 0.0)))
    wsn("convert", "case/paths.csv", "bag")
    wsn("calibrate", "bag", "--network", "case/network.yaml", "--out", "other.yaml")
    assert read_network("other.yaml") == read_network("new.yaml")
    assert read_network("other.yaml").nodes["s1"].range_offset == pytest.approx(0.5, abs=0.15)


def test_a_sound_network_stays_as_it_is(wsn):
    case = simulate("room", nodes=8)
    said = run(wsn, case).out
    assert "nothing changed" in said
    assert "'s0' is the only anchor" in said
    assert read_network("new.yaml") == read_network("case/network.yaml")


def test_only_the_flawed_setting_changes(wsn):
    case, name = flawed("upside down", "multipath", seed=0, nodes=8)
    nodes = case.network.nodes | {"spare": NodeConfig(height=2.0, mobile=True)}
    said = run(wsn, replace(case, network=replace(case.network, nodes=nodes, link_timeout=9.0))).out
    old = read_network("case/network.yaml")
    nodes = old.nodes | {name: replace(old.nodes[name], clockwise=True)}
    assert read_network("new.yaml") == replace(old, nodes=nodes)
    assert "anything of 'spare'" in said


@pytest.mark.parametrize("target", ["case/paths.csv", "case/network.yaml"])
def test_an_input_is_never_written_over(wsn, target):
    case = simulate("room", nodes=3)
    write_case(Path("case"), case.paths, case.network, case.truth)
    before = Path(target).read_bytes()
    wsn("calibrate", "case/paths.csv", "--out", target, status=1)
    assert Path(target).read_bytes() == before


def test_what_only_the_user_can_mend_is_said_and_left(wsn):
    case, name = flawed("anchor moved", "range", seed=0)
    assert "not corrected: the anchors disagree" in run(wsn, case, warns=True).err
    assert read_network("new.yaml").nodes[name].anchor == case.network.nodes[name].anchor


@pytest.mark.parametrize("flaw", ["heights", "anchor moved"])
def test_the_fit_afterwards_is_that_of_the_file_that_is_written(wsn, flaw):
    said = run(wsn, flawed(flaw, "range", seed=0)[0], warns=True).out
    assert read_network("new.yaml") == read_network("case/network.yaml")
    before, after = re.search(r"paths that fit +(\d+)% +(\d+)%", said).groups()
    assert before == after
    assert "the log calls for no other setting" not in said


def test_a_mistake_in_the_table_is_refused(wsn):
    case = simulate("random", nodes=8, seed=2, paths=4)
    case = replace(case, paths=replace(case.paths, aod=-case.paths.aod))
    assert "aod alone runs clockwise" in run(wsn, case, status=1).err
    assert not Path("new.yaml").exists()


def test_an_offset_that_no_geometry_fixes_is_said_to_be_open():
    paths = Paths.from_columns(("a", "b"), [0], [1], range=[160.0], aoa=[0.3])
    network = Network({"a": NodeConfig(anchor=(0, 0))})
    result = calibrate(paths, network)
    assert result.network == network
    assert any("offset that all radios share" in note for note in result.unrevealed)


def walk(delays, turn=0.0, epochs=120):
    """Return the ranges and angles of a tag that circles among the anchors, and its headings."""
    rng, time = np.random.default_rng(0), np.arange(epochs) * 0.5
    offset = ANCHORS - ([5, 4] + 3 * np.c_[np.cos(time / 5), np.sin(time / 5)])[:, None]
    length = np.hypot(offset[..., 0], offset[..., 1]) + delays
    aoa = np.arctan2(offset[..., 1], offset[..., 0]) - (time / 5 + turn)[:, None]
    paths = Paths.from_columns(
        (*"abcde", "tag"),
        np.full(length.size, 5),
        np.tile(np.arange(5), epochs),
        range=length.ravel() + rng.normal(0, 0.1, length.size),
        aoa=aoa.ravel() + rng.normal(0, math.radians(2), length.size),
        time=np.repeat(time, 5),
    )
    nodes = {name: NodeConfig(anchor=tuple(at)) for name, at in zip("abcde", ANCHORS, strict=True)}
    network = Network(nodes | {"tag": NodeConfig(mobile=True, heading_sd=math.inf)})
    return paths, network, HeadingLog(time, time / 5, np.zeros(epochs))


def test_a_walk_among_the_anchors_gives_their_delays():
    delays = np.array([0.2, 0.9, 0.5, 0.4, 0.7])
    paths, network, _ = walk(delays)
    nodes = calibrate(paths, network).network.nodes
    assert set(nodes) == set(network.nodes)
    found = [nodes[name].range_offset + nodes["tag"].range_offset for name in "abcde"]
    assert found == pytest.approx(delays, abs=0.07)


def test_an_imu_whose_zero_is_off_is_named_and_its_heading_not_written():
    paths, network, imu = walk(0.0, turn=math.radians(30), epochs=20)
    result = calibrate(paths, network, {"tag": imu})
    assert result.left == ["the IMU of 'tag' needs 30 degrees added to its heading"]
    assert result.network == network


def test_the_noise_of_many_epochs_is_that_of_one():
    case, rng = simulate("room", nodes=8, range_sd=1e-4, angle_sd=1e-4), np.random.default_rng(0)
    columns = {n: np.tile(getattr(case.paths, n), 20) for n in ("node", "neighbor", "range")}
    count = len(columns["range"])
    columns["range"] += rng.normal(0, 0.1, count)
    for name in ("aoa", "aod"):
        columns[name] = np.tile(getattr(case.paths, name), 20) + rng.normal(0, 0.035, count)
    paths = Paths.from_columns(case.paths.ids, time=np.arange(count) // len(case.paths), **columns)
    noise = calibrate(paths, replace(case.network, noise=Noise(0.3, 0.1))).network.noise
    # Both ends list each path, and both lists are noisy.
    assert (noise.range_sd, noise.angle_sd) == pytest.approx((0.1, 0.035), rel=0.3)


def test_a_large_network_is_calibrated_by_what_a_patch_shows(monkeypatch):
    monkeypatch.setattr(patches, "PATCH", patches.PatchModel(whole=30, size=25))
    case = simulate("random", nodes=60, seed=1, direct=True, delays=(0.4, 0.15))
    network = calibrate(case.paths, with_noise(case, 0.5).network).network
    offsets = [config.range_offset for config in network.nodes.values()]
    assert (np.mean(offsets), np.std(offsets)) == pytest.approx((0.4, 0.14), abs=0.05)
    assert accuracy(case, network).coverage > 0.8


def test_the_uncalibrated_room_meets_its_target(wsn, shared_data):
    folder = shared_data / "nist-room-uncalibrated"
    wsn("calibrate", folder / "paths.csv", "--out", "new.yaml")
    estimates = solve(*load(folder / "paths.csv", "new.yaml")).estimates
    result = score(estimates, read_truth(folder / "truth.csv"))
    assert result.rmse <= 0.10
    assert result.coverage >= 0.8

"""`wsn survey`, and the commands with estimated heights."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from wsn_localization import Noise
from wsn_localization.files.cases import write_case
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.tables.results import read_truth
from wsn_localization.sim.heights import Hall

RANGES = "node,neighbor,range_m\na,b,4\na,c,5\nb,c,3\na,d,3\nb,d,5\nc,d,4\n"


def figure(name, text):
    return float(re.search(rf"{name} ([\d.]+)", text)[1])


def rigid_rmse(file, truth):
    nodes, true = read_network(file).nodes, read_truth(truth)
    ours = np.array([complex(*nodes[name].anchor) for name in true.ids])
    ours, theirs = ours - ours.mean(), (true.position - true.position.mean(axis=0)) @ [1, 1j]
    turned = (p * np.exp(1j * np.angle(np.vdot(p, theirs))) for p in (ours, ours.conj()))
    return min(np.mean(abs(p - theirs) ** 2) ** 0.5 for p in turned)


def test_a_table_alone_becomes_a_network_file_that_solves(wsn):
    Path("paths.csv").write_text(RANGES)
    said = wsn("survey", "paths.csv", "--out", "site.yaml", "--frame", "a", "b", "c").out
    assert re.search(r"^c +4\.000 +3\.000 +0\.\d+$", said, re.MULTILINE)
    assert "mirror image" in said
    assert all(node.anchor_sd > 0 for node in read_network("site.yaml").nodes.values())
    assert wsn("solve", "paths.csv", "--network", "site.yaml").out.count(",anchor,") == 4


def test_no_input_is_written_over_and_solve_points_here(wsn):
    Path("paths.csv").write_text(RANGES)
    Path("network.yaml").write_text("# mine\nnodes: {a: {height_m: 1}}\n")
    assert "wsn survey" in wsn("solve", "paths.csv", status=1).err
    for target in ("paths.csv", "network.yaml"):
        assert "input" in wsn("survey", "paths.csv", "--out", target, status=1).err
    wsn("survey", "paths.csv", "--out", "site.yaml")
    assert Path("site.yaml").read_text().startswith("# mine\nnodes:\n  a: {height_m: 1, anchor")
    assert Path("paths.csv").read_text() == RANGES


def test_a_new_file_may_be_the_network_beside_the_log(wsn):
    Path("paths.csv").write_text(RANGES)
    assert "wsn survey" in wsn("solve", "paths.csv", status=1).err
    wsn("survey", "paths.csv", "--out", "network.yaml")
    assert wsn("solve", "paths.csv").out.count(",anchor,") == 4


@pytest.mark.parametrize(
    ("frame", "cause"), [("a a b", "three different"), ("a b x", "'x' got no place")]
)
def test_a_wrong_frame_is_named(wsn, frame, cause):
    Path("paths.csv").write_text(RANGES)
    assert (
        cause
        in wsn("survey", "paths.csv", "--out", "s.yaml", "--frame", *frame.split(), status=1).err
    )
    assert not Path("s.yaml").exists()


def test_a_tag_that_no_file_lists_is_seen_to_move(wsn):
    case = Hall((1.0,) * 5, (0.99, 1.01)).carried(0, rate=2)
    write_case(Path(), case.paths, case.network, case.truth)
    Path("network.yaml").unlink()
    assert "'tag' moved" in wsn("survey", "paths.csv", "--out", "site.yaml").out
    assert read_network("site.yaml").nodes["tag"].mobile


def test_heights_reach_the_tables_and_the_tum_file_and_are_scored(wsn):
    case = Hall().carried(0, seconds=10, rate=4)
    write_case(Path(), case.paths, case.network, case.truth)
    found = wsn("solve", "paths.csv", "--track", "t.csv", "--truth", "truth.csv")
    assert figure("height RMSE", found.err) < 0.2
    assert found.out.splitlines()[0].endswith(",heading_var,z_m,z_var")
    assert found.out.splitlines()[1].endswith(",2.9,0")
    wsn("solve", "paths.csv", "--track", "t.tum", "--report", "r.html")
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert table["z_m"] == pytest.approx(case.truth.height, abs=0.4)
    assert np.loadtxt("t.tum")[:, 3] == pytest.approx(table["z_m"])


@pytest.mark.parametrize(
    ("case", "mode", "target", "warns"),
    [
        ("data/drone", ["--track", "t.csv"], 0.2, True),  # of its negative ranges
        ("data/maze", ["--track", "t.csv", "--online"], 0.09, False),
        ("data/raw-dw1000", [], 0.45, True),
        ("faults/long-ranges", ["--track", "t.csv"], 0.1, False),
    ],
)
def test_measured_logs_meet_their_targets_once_calibrated(
    wsn, shared_data, case, mode, target, warns
):
    folder = shared_data.parent / case
    wsn("calibrate", folder / "paths.csv", "--out", "new.yaml", warns=warns)
    words = "--network", "new.yaml", "--truth", folder / "truth.csv", *mode
    said = wsn("solve", folder / "paths.csv", *words, warns=warns).err
    assert figure("RMSE", said) <= target
    assert int(re.search(r"(\d+)% inside", said)[1]) >= 80


def test_the_measured_walker_is_followed_up_and_down(wsn, shared_data):
    folder = shared_data / "walker"
    words = "solve", folder / "paths.csv", "--truth", folder / "truth.csv", "--track", "t.csv"
    said = wsn(*words).err
    assert figure("RMSE", said) <= 0.11
    assert figure("height RMSE", said) <= 0.16
    stated = re.sub("height_range_m.*", "height_m: 1.2", (folder / "network.yaml").read_text())
    Path("stated.yaml").write_text(stated)
    assert "height_range_m" in wsn(*words, "--network", "stated.yaml", warns=True).err


@pytest.mark.parametrize(("case", "target"), [("unsurveyed", 0.1), ("uwb-factory", 0.3)])
def test_measured_anchors_are_surveyed(wsn, shared_data, case, target):
    folder = shared_data / case
    Path("bare.yaml").write_text(re.sub(".*anchor:.*\n", "", (folder / "network.yaml").read_text()))
    wsn("survey", folder / "paths.csv", "--network", "bare.yaml", "--out", "site.yaml")
    assert rigid_rmse("site.yaml", folder / "truth.csv") <= target


def written(case, **settings):
    nodes = {n: replace(c, **settings.get(n, {})) for n, c in case.network.nodes.items()}
    write_case(Path(), case.paths, replace(case.network, nodes=nodes), case.truth, {})


def test_a_lacking_height_beside_a_span_gets_a_warning(wsn):
    written(Hall((0.0,) * 4).still(0, tags=1), a1={"height": None})
    assert "no height is stated for 'a1'" in wsn("solve", "paths.csv", warns=True).err


@pytest.mark.slow
def test_a_stated_height_that_changes_is_not_calibrated_away(wsn):
    case = Hall(noise=Noise(0.05, 0.1)).carried(0, rate=2, bias=0)
    written(case, tag={"height": 1.2, "height_range": None})
    assert "height_range_m" in wsn("calibrate", "paths.csv", "--out", "new.yaml", warns=True).err
    assert read_network("new.yaml") == read_network("network.yaml")


@pytest.mark.slow
def test_calibrating_again_makes_no_anchor_surer(wsn):
    case = Hall(noise=Noise(0.05, 0.1)).carried(0, seconds=25, rate=2)
    moved = np.random.default_rng(0).normal(Hall().anchors[:, :2], 0.3).tolist()
    written(case, **{f"a{i}": {"anchor": at, "anchor_sd": 0.3} for i, at in enumerate(moved)})
    wsn("calibrate", "paths.csv", "--out", "one.yaml")
    wsn("calibrate", "paths.csv", "--network", "one.yaml", "--out", "two.yaml")
    assert read_network("one.yaml").nodes["a0"].anchor_sd < 0.25
    assert read_network("two.yaml") == read_network("one.yaml")

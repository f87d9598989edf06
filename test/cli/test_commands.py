import csv
import io
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

from wsn_localization.cli import arguments
from wsn_localization.core.model import LIVE_METHODS
from wsn_localization.sim.buildings import SHAPES
from wsn_localization.sim.cases import RADIOS, SCENES

HEADER = "node,status,x_m,y_m,heading_rad,cov_xx,cov_xy,cov_yy,heading_var"
COLUMNS = "node,neighbor,range_m,aoa_deg,aod_deg\n"
MAIN = "import sys; from wsn_localization.cli.main import main; sys.exit(main())"


def rows(text):
    return {row["node"]: row for row in csv.DictReader(io.StringIO(text))}


def write(paths, network="nodes: {a: {anchor: [1, 2]}}"):
    Path("paths.csv").write_text(paths)
    Path("network.yaml").write_text(network)


def test_the_parsers_choices_are_the_librarys():
    assert (arguments._SCENES, arguments._LIVE_METHODS) == (SCENES, LIVE_METHODS)
    assert (arguments._RADIOS, arguments._SHAPES) == (RADIOS, SHAPES)


def test_a_pipe_gets_csv_and_nothing_else(wsn):
    write(COLUMNS + "a,007,5,90,270\nc,d,5,0,180\n")
    result = wsn("solve", "paths.csv", warns=True)
    assert result.out.splitlines()[0] == HEADER
    assert [float(rows(result.out)["007"][k]) for k in ("x_m", "y_m")] == pytest.approx([1, 7])
    assert "c,unlocalized,,,,,,," in result.out.splitlines()
    assert result.err.splitlines() == [
        "wsn: warning: 2 of 4 nodes unlocalized, the first being 'c': it has no route to an anchor"
    ]


def test_a_terminal_gets_a_table(wsn):
    write(COLUMNS + "a,[b],5,90,270\n")
    ours, theirs = pty.openpty()
    root = str(Path(__file__).parents[2])
    environment = {**os.environ, "PYTHONPATH": root}
    command = [sys.executable, "-c", MAIN, "solve", "paths.csv"]
    subprocess.run(command, stdout=theirs, check=True, env=environment)
    os.close(theirs)
    with os.fdopen(ours) as terminal:
        lines = [terminal.readline() for _ in range(3)]
    assert lines[2].split()[:4] == ["[b]", "localized", "1.000", "7.000"]


@pytest.mark.parametrize("method", ["bp", "central", "paper", "pairwise"])
def test_a_noise_free_simulation_is_solved_exactly(wsn, method):
    wsn("simulate", "paper", "--range-sd", 0, "--angle-sd-deg", 0)
    result = wsn("solve", "paths.csv", "--method", method, "--truth", "truth.csv", "--out", "e.csv")
    assert result.out == ""
    assert re.match(rf"{method}: RMSE 0\.00[01] m", result.err)
    assert float(rows(Path("e.csv").read_text())["s3"]["y_m"]) == pytest.approx(-8, abs=2e-3)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_gives_the_tables_estimates(wsn, storage):
    wsn("simulate", "--nodes", 4, "--unknown-headings")
    wsn("convert", "paths.csv", "bag", "--storage", storage)
    table, bag = (rows(wsn("solve", source).out) for source in ("paths.csv", "bag"))
    assert float(bag["s3"]["x_m"]) == pytest.approx(float(table["s3"]["x_m"]))
    assert float(bag["s3"]["heading_var"]) > 0


def test_pictures_are_written_and_hold_the_warnings(wsn):
    write(COLUMNS + "a,<b>,5,90,270\na,<b>,-1,0,0\n")
    wsn("solve", "paths.csv", "--report", "r.html", "--plot", "p.png", warns=True)
    page = Path("r.html").read_text()
    assert "&lt;b&gt;" in page
    assert "skipped" in page
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "paths.csv" in wsn("solve", "paths.csv", "--strict", status=1).err


@pytest.mark.parametrize(
    ("paths", "network", "words", "cause"),
    [
        ("", "", ["missing.csv"], "missing.csv"),
        ("node,neighbor,rssi\na,b,1\n", None, ["paths.csv"], "paths.csv.*range"),
        (COLUMNS + "a,a,5,0,0\n", None, ["paths.csv"], "paths.csv.*2.*itself"),
        (None, "nodes: {a: {}}", ["paths.csv"], "network.yaml.*anchor"),
        (None, None, ["paths.csv", "--out", "network.yaml"], "input"),
        (None, None, ["paths.csv", "--report", "paths.csv"], "input"),
        (None, None, ["paths.csv", "--truth", "none.csv"], "none.csv"),
        (None, None, ["paths.csv", "--method", "paper", "--alpha", "0.001"], "alpha"),
    ],
)
def test_bad_input_gets_one_line(wsn, paths, network, words, cause):
    write(paths or COLUMNS + "a,b,5,90,270\n", *filter(None, [network]))
    before = Path("paths.csv").read_text(), Path("network.yaml").read_text()
    result = wsn("solve", *words, status=1)
    assert re.fullmatch(f"wsn: error: .*{cause}.*\n", result.err)
    assert (Path("paths.csv").read_text(), Path("network.yaml").read_text()) == before


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["solve"],
        ["solve", "p.csv", "--rounds", "-1"],
        ["solve", "p.csv", "--alpha", "9"],
        ["run", "--method", "central"],
        ["reproduce", "--runs", "0"],
    ],
    ids=str,
)
def test_wrong_usage_is_status_2(wsn, words):
    assert "usage:" in wsn(*words, status=2).err


def test_simulate_keeps_files_that_are_there(wsn):
    write("mine")
    assert "--force" in wsn("simulate", status=1).err
    assert Path("paths.csv").read_text() == "mine"
    wsn("simulate", "--force")
    assert Path("paths.csv").read_text().startswith("node,")


def test_reproduce_prints_the_table_and_draws_every_figure(wsn):
    lines = wsn("reproduce", "--runs", 30, "--out", "figures").out.splitlines()
    assert lines[3].split()[:3] == ["paper", "(published)", "1.005"]
    assert len(list(Path("figures").glob("cdf-*.png"))) == 4
    assert len(list(Path("figures").glob("convergence-*.png"))) == 4

from dataclasses import replace
from pathlib import Path

import pytest

from made_up import floor_plan
from wsn_localization.cli import solve
from wsn_localization.cli.arguments import build_parser

HEADER = "kind,x1_m,y1_m,x2_m,y2_m,sd_m,paths\n"
SOLVE = "solve", "paths.csv", "--walls", "walls.csv", "--map", "site.yaml"


@pytest.fixture
def finds(wsn, monkeypatch):
    """Write one link, and return a function that sets the plan which its solution has."""
    Path("paths.csv").write_text("node,neighbor,range_m,aoa_deg,aod_deg\na,b,5,90,270\n")
    Path("network.yaml").write_text("nodes: {a: {anchor: [1, 2]}}\n")
    real = solve.solve
    return lambda plan: monkeypatch.setattr(
        solve, "solve", lambda *given, **named: replace(real(*given, **named), plan=plan)
    )


def test_the_walls_and_the_map_are_written(wsn, finds):
    finds(floor_plan([[[-1e-9, 0], [300, 0.5]]], [[1, 2], [3, 4]]))
    assert wsn(*SOLVE).err.splitlines() == [
        "the map spans so much that its cells are 0.2 m wide",
        "found 1 wall and 2 posts",
    ]
    rows = "wall,0.0,0.0,300.0,0.5,0.05,9\npost,1.0,2.0,1.0,2.0,0.05,9\n"
    assert Path("walls.csv").read_text().startswith(HEADER + rows)
    assert 'image: "site.pgm"' in Path("site.yaml").read_text()
    assert Path("site.pgm").read_bytes().startswith(b"P5\n1505 25\n")


@pytest.mark.parametrize(
    ("method", "walls", "cause"),
    [
        ("bp", "true", "that takes several reflected paths"),
        ("bp", "false", "the network file has 'walls: false'"),
        ("pairwise", "true", "method pairwise looks for none"),
    ],
)
def test_an_empty_plan_replaces_the_old_files_and_says_why(wsn, finds, method, walls, cause):
    finds(floor_plan())
    Path("network.yaml").write_text(f"walls: {walls}\nnodes: {{a: {{anchor: [1, 2]}}}}")
    Path("walls.csv").write_text("old")
    said = wsn(*SOLVE, "--method", method, warns=True).err
    assert f"no wall or post was found, and the whole map is unknown: {cause}" in said
    assert Path("walls.csv").read_text() == HEADER
    assert Path("site.pgm").read_bytes() == b"P5\n1 1\n255\n\xcd"


def test_an_empty_plan_names_the_flag_that_would_fill_it(wsn):
    wsn("simulate", "corner", "--out", "corner")
    said = wsn("solve", "corner/paths.csv", "--walls", "walls.csv", warns=True).err
    assert "no wall or post was found: a node that moves finds them only with --track" in said
    wsn("simulate", "room", "--out", "room")
    said = wsn("solve", "room/paths.csv", "--walls", "walls.csv", "--rounds", 2, warns=True).err
    assert "which takes more rounds" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--walls paths.csv", "would overwrite the input"),
        ("--map network.yaml", "would overwrite the input"),
        ("--map site.yaml --out site.pgm", "site.pgm: is the same file as the output"),
        ("--map site.png", "must end in .yaml"),
        ("--map nowhere/site.yaml", "there is no folder"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(wsn, finds, words, cause):
    result = wsn("solve", "paths.csv", *words.split(), status=1)
    assert cause in result.err
    assert not result.out
    assert sorted(file.name for file in Path().iterdir()) == ["network.yaml", "paths.csv"]


@pytest.mark.parametrize("words", [["run"], ["demo", "corner"]])
def test_the_live_commands_take_both_flags(words):
    assert build_parser().parse_args([*words, *SOLVE[2:]]).map == Path("site.yaml")

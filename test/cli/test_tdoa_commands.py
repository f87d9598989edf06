"""The commands on a table of differences of arrival."""

import math
from pathlib import Path

import pytest

from wsn_localization.files.network.reader import read_network
from wsn_localization.launching import processes

ANCHORS = {"a": (0, 0), "b": (8, 0), "c": (8, 6), "d": (0, 6), "e": (4, 7)}


@pytest.fixture(autouse=True)
def files(tmp_path):
    far = {name: math.dist(place, (2, 3)) for name, place in ANCHORS.items()}
    rows = "".join(f"tag,{name},a,{far[name] - far['a']}\n" for name in ANCHORS)
    (tmp_path / "paths.csv").write_text("node,neighbor,reference,tdoa_m\n" + rows)
    nodes = "".join(f"  {name}: {{anchor: {list(place)}}}\n" for name, place in ANCHORS.items())
    (tmp_path / "network.yaml").write_text("nodes:\n" + nodes)


def test_convert_writes_the_clock_into_the_bag(wsn):
    wsn("convert", "paths.csv", "bag")
    assert read_network(Path("bag/network.yaml")).config("tag").clock == "tdoa"


def test_run_asks_for_the_clock(wsn, monkeypatch):
    monkeypatch.setattr(processes, "executables", lambda: None)
    (line,) = wsn("run", "paths.csv", status=1).err.splitlines()
    assert "node 'tag' measures differences of arrival; write 'clock: tdoa'" in line

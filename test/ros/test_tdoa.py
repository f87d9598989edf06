"""A table of time differences, on real nodes and through the bag that they record."""

import csv
import math

import numpy as np

from blinks import HALL
from drives import circle
from ros.results import positions

TAGS = {"walker": circle(), "still": lambda _: (4.0, 3.0)}


def test_a_walker_and_a_still_tag_are_placed_by_differences(rig):
    rng, rows = np.random.default_rng(0), ["node,neighbor,reference,tdoa_m,time_s"]
    for time in np.arange(1, 41) / 5:
        for tag, track in TAGS.items():
            arrival = {
                n: math.dist(track(time)[:2], p) + rng.normal(0, 0.05) for n, p in HALL.items()
            }
            rows += [f"{tag},{n},a,{arrival[n] - arrival['a']},{time}" for n in "bcde"]
    nodes = [f"  {name}: {{anchor: {list(HALL[name])}}}" for name in "abcde"]
    nodes += ["  walker: {mobile: true, clock: tdoa}", "  still: {clock: tdoa}"]
    (rig.folder / "network.yaml").write_text("\n".join(["nodes:", *nodes]))
    (rig.folder / "paths.csv").write_text("\n".join(rows))

    words = "--out", "out.csv", "--track", "t.csv"
    for command in (("run", "paths.csv", "--processes", 1, "--record", "bag"), ("solve", "bag")):
        assert rig.status_of(rig.wsn(*command, *words)) == 0
        assert math.dist(positions(rig.folder / "out.csv")["still"], (4, 3)) < 0.1
        with (rig.folder / "t.csv").open() as file:
            track = [row for row in csv.DictReader(file) if float(row["time_s"]) > 4 and row["x_m"]]
        found = np.array([[float(row[key]) for key in ("x_m", "y_m", "time_s")] for row in track])
        assert len(found) > 10
        assert max(math.dist(row[:2], circle()(row[2])[:2]) for row in found) < 0.2

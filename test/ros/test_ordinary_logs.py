"""Rough anchors, a frozen link and failure values, on real nodes."""

import csv
import math

import numpy as np

from ros.results import positions

UTM = np.array([431_000.0, 5_412_000.0])
ANCHORS = {"A1": (0, 0), "A2": (12, 0.3), "A3": (11.6, 9), "A4": (0.4, 8.7)}
STILL = np.array([4.0, 3.0])


def walk(time):
    return np.array([6 + 3 * math.cos(time / 3), 4.5 + 3 * math.sin(time / 3)])


def test_a_walker_and_a_still_tag_are_right_despite_their_drivers(rig):
    rng, rows, last = np.random.default_rng(0), ["node,neighbor,range_m,time_s"], {}
    for time in np.arange(1, 61) / 5:
        for name, place in ANCHORS.items():
            if not (name == "A3" and time > 4):
                last[name] = round(math.dist(walk(time), place) + rng.normal(0, 0.05), 2)
            failing = name in ("A2", "A3") and time > 9
            length = 655.35 if failing else math.dist(STILL, place) + rng.normal(0, 0.05)
            rows += [f"walker,{name},{last[name]},{time}", f"still,{name},{length},{time}"]
    nodes = [
        f"  {n}: {{anchor: {(UTM + p).tolist()}, anchor_sd_m: 0.3}}" for n, p in ANCHORS.items()
    ]
    nodes += ["  walker: {mobile: true, heading_deg: unknown}"]
    (rig.folder / "network.yaml").write_text("\n".join(["nodes:", *nodes]))
    (rig.folder / "paths.csv").write_text("\n".join(rows))

    run = rig.wsn("run", "paths.csv", "--out", "out.csv", "--track", "t.csv", "--processes", 1)
    rig.diagnosis("walker", lambda values: "the link to 'A3' is frozen" in values["message"])
    assert rig.status_of(run) == 0
    assert "wsn: warning: the link between 'walker' and 'A3' is frozen" in rig.output(run)
    assert math.dist(positions(rig.folder / "out.csv")["still"], UTM + STILL) < 0.1
    with (rig.folder / "t.csv").open() as file:
        track = [row for row in csv.DictReader(file) if float(row["time_s"]) > 5 and row["x_m"]]
    errors = [
        math.dist((float(row["x_m"]), float(row["y_m"])), UTM + walk(float(row["time_s"])))
        for row in track
    ]
    assert len(errors) > 10
    assert math.sqrt(np.mean(np.square(errors))) < 0.15

"""Format 2: partial paths, radios' settings, odometry and tracks.

keys        every column and key, from the release's writers; the bags from `wsn convert`
typed       other forms that the release read, and keys that may be left out
ranges      from `wsn simulate room --radio range`, and `bearings` likewise
calibrated  a simulated room with delays, turned radios and too low a noise; the network file is
            from `wsn calibrate`
robots      two simulated robots, and a node that cannot be placed; the bag from `wsn convert`
drive       one robot; the bags from `wsn run --record`, of these tables and an IMU on the door

The estimates and tracks are from `wsn solve`.
"""

from dataclasses import replace
from math import inf, nan, pi, radians
from pathlib import Path

from release.contents import Saved, Solved, path_rows, poses
from wsn_localization import Network, NodeConfig, Noise, OdometryNoise, PathLoss

FILES = Path(__file__).with_name("files")
ROBOT = NodeConfig(heading_sd=inf, mobile=True)


def tables(case, network):
    odometry = FILES / case / "odometry.csv"
    logs = poses(odometry) if odometry.exists() else {}
    return Saved(path_rows(FILES / case / "paths.csv"), network, logs)


def room(case, noise, settings):
    """Return a simulated room, whose first four nodes are anchors at their true places."""
    truth, nodes = poses(FILES / case / "truth.csv"), {}
    for index, node in enumerate(settings):
        place = tuple(truth[f"s{index}"][0][1:3])
        nodes[f"s{index}"] = replace(node, anchor=place if index < 4 else None)
    return tables(case, Network(nodes, noise))


def calibrated(heading, heading_sd, offset, offset_sd):
    turned = NodeConfig(heading=radians(heading), heading_sd=radians(heading_sd))
    return replace(turned, range_offset=offset, range_offset_sd=offset_sd)


KEYS = tables(
    "keys",
    Network(
        nodes={
            "007": NodeConfig(anchor=(1.5, -2), anchor_sd=0.04, heading=radians(30), height=2.75),
            "=AP-1": replace(calibrated(-90, 3, -0.125, 0.02), clockwise=True),
            "lamp": NodeConfig(height=2.4, linear_array=True, noise=Noise(0.25, radians(8))),
            "robot": replace(ROBOT, odometry_noise=OdometryNoise(0.06, radians(2.5))),
            "tür": NodeConfig(mobile=True, clock="unknown"),
        },
        noise=Noise(0.05, radians(1)),
        link_timeout=10,
        path_loss=PathLoss(at_1m_db=-40.5, exponent=2.2, sd_db=3.5),
    ),
)
TYPED = Saved(
    rows=[
        ("robot", "base", 1765027800.25, 2.5, nan, nan, 0, 0, 0, 0, 0),
        ("robot", "lamp", 1765027800.5, nan, -pi / 4, nan, 0, 0, 0, 0, 0),
        ("lamp", "base", 1765027800.75, 3.125, pi / 2, nan, 0, 0, 0, 0, 0),
    ],
    network=Network(
        nodes={
            "base": NodeConfig(anchor=(0, 0), height=2.4),
            "lamp": NodeConfig(anchor=(3, 1), height=2.4, noise=Noise(0.2, radians(8))),
            "robot": NodeConfig(mobile=True, odometry_noise=OdometryNoise(0.03, radians(4))),
        },
        noise=Noise(0.2, radians(2)),
    ),
    odometry={"robot": [[1765027800.25, 0, 0, 0], [1765027800.5, 0.25, -1, pi / 2]]},
)
CALIBRATED = [
    calibrated(-0.74, 0.56, 0.5, 0.017),
    calibrated(7.28, 0.95, 0.652, 0.02),
    calibrated(7.96, 0.7, 0.448, 0.017),
    calibrated(-17.97, 0.66, 0.453, 0.018),
    calibrated(-16.48, 0.67, 0.491, 0.015),
    calibrated(-1.77, 0.59, 0.417, 0.028),
    calibrated(-7.38, 0.69, 0.265, 0.021),
    calibrated(13.63, 0.75, 0.473, 0.016),
    calibrated(4.08, 0.61, 0.533, 0.031),
    calibrated(2.2, 0.65, 0.315, 0.031),
]
NOISE, BASE = Noise(0.05, radians(1.5)), NodeConfig(anchor=(0, 0))
ANCHORS = {"a": BASE, "b": NodeConfig(anchor=(8, 0)), "c": NodeConfig(anchor=(4, 7))}
ROBOTS = tables("robots", Network(ANCHORS | {"robot": ROBOT, "AGV-2": ROBOT}, NOISE))


def drive(door):
    return tables("drive", Network({"base": BASE, "door": door, "robot": ROBOT}, NOISE))


RECORDED = replace(drive(NodeConfig(heading=0.5, heading_sd=0.02)), tolerance=1e-12, in_order=False)
FINE = Noise(0.03, radians(0.5))

SAVED = {
    **dict.fromkeys(["keys/paths.csv", "keys/mcap", "keys/sqlite3"], KEYS),
    **dict.fromkeys(["keys/mcap/mcap.mcap", "keys/sqlite3/sqlite3.db3"], KEYS),
    "typed/paths.csv": TYPED,
    "ranges/paths.csv": room("ranges", FINE, [NodeConfig(heading_sd=inf)] * 7),
    "bearings/paths.csv": room("bearings", FINE, [NodeConfig()] * 7),
    "calibrated/paths.csv": room("calibrated", Noise(0.051, radians(1.7)), CALIBRATED),
    **dict.fromkeys(["robots/paths.csv", "robots/mcap"], ROBOTS),
    "drive/paths.csv": drive(NodeConfig(heading_sd=inf)),
    **dict.fromkeys(["drive/mcap", "drive/sqlite3"], RECORDED),
}
SOLVED = {
    **dict.fromkeys(["ranges/paths.csv", "bearings/paths.csv"], Solved(within=0.5)),
    "calibrated/paths.csv": Solved(within=0.25),
    **dict.fromkeys(["robots/paths.csv", "robots/mcap"], Solved(within=0.5, warns_of=("lost",))),
    **dict.fromkeys(["drive/mcap", "drive/sqlite3"], Solved(within=0.3)),
}

"""Format 1: tables, network files and bags.

The release wrote the three text files with its writers, `mcap` and `sqlite3` with `wsn convert`,
and `recorded` with its recorder, while its feeder played the table and a robot's odometry was
published. `paper` is from `wsn simulate paper` and `wsn solve`.
"""

import math
from pathlib import Path

from release.contents import Saved, Solved, path_rows
from wsn_localization import Network, NodeConfig, Noise

FILES = Path(__file__).with_name("files")
ROWS = [
    ("=AP-1", "007", 10.0, 5.0, -2.25, 0.875, 0.0, 0.0, 0.0, 0.0, -41.5),
    ("=AP-1", "007", 10.0, 22 / 3, 0.1, math.nan, 0.25, 0.2, 0.01, 0.0, -60.0),
    ("robot", "007", 10.5, 2.5, 3.0, -1.0, -0.5, 0.0, 0.0, 0.02, 0.0),
    ("robot", "=AP-1", 11.1, 3.75, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0),
]
NETWORK = Network(
    nodes={
        "007": NodeConfig(anchor=(1.5, -2.0), heading=math.radians(30)),
        "=AP-1": NodeConfig(heading=math.radians(-90), heading_sd=math.radians(3)),
        "robot": NodeConfig(heading_sd=math.inf, mobile=True),
    },
    noise=Noise(range_sd=0.05, angle_sd=math.radians(1)),
    link_timeout=10,
)
PAPER = Network({"s0": NodeConfig(anchor=(0, 0))} | {f"s{i}": NodeConfig() for i in range(1, 5)})

SAVED = {
    **dict.fromkeys(
        ["paths.csv", "mcap", "sqlite3", "mcap/mcap.mcap", "sqlite3/sqlite3.db3"],
        Saved(ROWS, NETWORK),
    ),
    "recorded": Saved(ROWS, NETWORK, {"robot": [[10.5, 1, 2, 0.5], [11, 1.5, 2, 1]]}),
    "paper/paths.csv": Saved(path_rows(FILES / "paper/paths.csv"), PAPER),
}
SOLVED = {"paper/paths.csv": Solved(within=1.0)}

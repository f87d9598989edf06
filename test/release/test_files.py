"""What the release wrote opens whole.

Release 0.1.0 wrote everything in `41cd65b/files`: the three text files with its writers, `mcap` and
`sqlite3` with `wsn convert`, and `recorded` with its recorder, while its feeder played the table
and a robot's odometry was published. Never write them again with later code.
"""

import math
from pathlib import Path

import numpy as np
import pytest

from wsn_localization import Network, NodeConfig, Noise, load
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.tables.results import read_truth

pytestmark = pytest.mark.filterwarnings("error::wsn_localization.core.errors.InputWarning")

FILES = Path(__file__).with_name("41cd65b") / "files"
FIELDS = ("time", "range", "aoa", "aod", "elevation", "range_sd", "aoa_sd", "aod_sd", "power_db")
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


@pytest.mark.parametrize(
    "name", ["paths.csv", "mcap", "sqlite3", "recorded", "mcap/mcap.mcap", "sqlite3/sqlite3.db3"]
)
def test_paths_and_their_network_open_whole(name):
    paths, network = load(FILES / name, strict=True)
    ends = [(paths.ids[i], paths.ids[j]) for i, j in zip(paths.node, paths.neighbor, strict=True)]
    assert ends == [row[:2] for row in ROWS]
    numbers = np.column_stack([getattr(paths, field) for field in FIELDS])
    np.testing.assert_array_equal(numbers, [row[2:] for row in ROWS])
    assert network == NETWORK


def test_the_odometry_that_the_recorder_kept_is_read():
    log = read_inputs(FILES / "recorded", strict=True).odometry["robot"]
    np.testing.assert_allclose(np.c_[log.time, log.pose], [[10.5, 1, 2, 0.5], [11, 1.5, 2, 1]])


def test_the_truth_opens_whole():
    truth = read_truth(FILES / "truth.csv")
    assert truth.ids == ("=AP-1", "robot", "robot")
    expected = [[4, 2, math.nan, 0], [0.5, 0.25, 1, 10.5], [1, 0.25, -1, 11.1]]
    np.testing.assert_array_equal(np.c_[truth.position, truth.heading, truth.time], expected)

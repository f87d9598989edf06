"""What a release wrote opens whole."""

from dataclasses import asdict

import numpy as np
import pytest

from release.contents import COLUMNS, POSE, numbers, records
from release.releases import saved, sources
from wsn_localization import load
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.tables.results import read_truth

pytestmark = pytest.mark.filterwarnings("error::wsn_localization.core.errors.InputWarning")


def flat(value, key=()):
    """Return nested dictionaries and tuples as one dictionary."""
    if not isinstance(value, dict | tuple):
        return {key: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for name, inner in items for k, v in flat(inner, (*key, name)).items()}


@pytest.mark.parametrize(("source", "expected"), sources("SAVED"))
def test_paths_and_their_network_open_whole(alone, source, expected):
    paths, network = load(alone(source), strict=True)
    ends = [(paths.ids[i], paths.ids[j]) for i, j in zip(paths.node, paths.neighbor, strict=True)]
    columns = np.column_stack([getattr(paths, field) for field in COLUMNS]).tolist()
    found = [(*end, *row) for end, row in zip(ends, columns, strict=True)]
    if expected.in_order:
        np.testing.assert_array_equal(paths.time, [row[2] for row in expected.rows])
    # A bag keeps the order within a measurement, but not that of measurements with one time.
    order = (lambda row: 0) if source.suffix == ".csv" else (lambda row: (row[2], row[:2]))
    near = {"abs": expected.tolerance, "nan_ok": True}
    for row, released in zip(
        sorted(found, key=order), sorted(expected.rows, key=order), strict=True
    ):
        assert row == pytest.approx(released, **near)
    assert flat(asdict(network)) == pytest.approx(flat(asdict(expected.network)), **near)


@pytest.mark.parametrize(("source", "expected"), sources("SAVED"))
def test_odometry_opens_whole(alone, source, expected):
    logs = read_inputs(alone(source), strict=True).odometry
    assert logs.keys() == expected.odometry.keys()
    for name, log in logs.items():
        found = np.c_[log.time, log.pose]
        np.testing.assert_allclose(found, expected.odometry[name], rtol=0, atol=1e-12)


@pytest.mark.parametrize("file", saved("truth.csv"))
def test_a_truth_opens_whole(file):
    truth, rows = read_truth(file), records(file)
    assert truth.ids == tuple(row["node"] for row in rows)
    found = np.c_[truth.time, truth.position, truth.heading]
    np.testing.assert_array_equal(found, [numbers(row, POSE) for row in rows])

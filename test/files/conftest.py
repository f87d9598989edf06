from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from wsn_localization.core.model import Paths


def pytest_collection_modifyitems(items):
    """Make a warning that a test of this folder does not expect fail it."""
    for item in items:
        if Path(item.location[0]).parent.name == "files":
            for category in ("wsn_localization.core.errors.InputWarning", "RuntimeWarning"):
                item.add_marker(pytest.mark.filterwarnings(f"error::{category}"), append=False)


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="paths.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def assert_same_paths():
    def compare(found, expected):
        assert found.ids == expected.ids
        for field in fields(Paths)[1:]:
            name = field.name
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)

    return compare


@pytest.fixture
def full_paths():
    """Paths that use every column, with awkward ids."""
    return Paths.from_columns(
        ("007", "=AP-1", "#é"),
        [0, 0, 2, 0],
        [1, 1, 0, 1],
        range=[1 / 3, 5.0, 7.25, 1e-7],
        aoa=[0.1, -3.0, 6.0, 0.0],
        aod=[np.pi, np.nan, -1.0, 0.0],
        elevation=[0, 0.25, -0.5, 0],
        range_sd=[0.1, 0, 0, 0],
        aoa_sd=[0, 0.01, 0, 0],
        aod_sd=[0, 0, 0.02, 0],
        power_db=[-41.5, -60, 0, 3],
        time=[1.1, 1.1, 1.1, 1_750_000_000.123456],
    )


@pytest.fixture(params=["mcap", "sqlite3"])
def storage(request):
    return request.param

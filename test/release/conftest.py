import shutil

import pytest


@pytest.fixture
def alone(tmp_path):
    """Copy a bag away from the tables beside it, which would stand in for what a reader missed."""

    def copy(source):
        if source.suffix == ".csv":
            return source
        if source.is_file():
            return copy(source.parent) / source.name
        return shutil.copytree(source, tmp_path / "alone" / source.name)

    return copy

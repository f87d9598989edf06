"""The releases. Each is a folder here, named after its commit, and every test runs on all of them.

    interface.json, simulated.json   what `listing.py` prints under the release's `scripts/ros`
    files/                           what the release wrote or read; never write them again
    expected.py                      `SAVED` and `SOLVED`, by source in `files/`; see `contents.py`

Make them with the release's own code, from `git archive COMMIT`.
"""

import json
from importlib import import_module
from pathlib import Path

import pytest


class Release:
    def __init__(self, folder):
        self.folder, self.files = folder, folder / "files"
        self.interface = json.loads((folder / "interface.json").read_text())
        self.expected = import_module(f"release.{folder.name}.expected")

    def __str__(self):
        return self.folder.name


RELEASES = [Release(files.parent) for files in sorted(Path(__file__).parent.glob("*/files"))]
assert RELEASES


def listed(part):
    """Return a case for each name and entry in that part of each release's interface."""
    return [
        pytest.param(name, entry, id=f"{release}-{name}")
        for release in RELEASES
        for name, entry in release.interface[part].items()
    ]


def sources(table):
    """Return a case for each source and entry in each release's `SAVED` or `SOLVED`."""
    return [
        pytest.param(release.files / name, entry, id=f"{release}-{name}")
        for release in RELEASES
        for name, entry in getattr(release.expected, table).items()
    ]


def saved(pattern):
    """Return a case for each file of that name in any release."""
    return [
        pytest.param(file, id=f"{release}-{file.relative_to(release.files)}")
        for release in RELEASES
        for file in sorted(release.files.rglob(pattern))
    ]

import re
import runpy
from pathlib import Path

import pytest

import wsn_localization

ROOT = Path(__file__).parents[2]


def test_the_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples/api.py"))
    first, *others = capsys.readouterr().out.splitlines()
    assert float(re.search(r"is ([\d.]+) m off", first)[1]) < 0.5
    assert sum("localized at" in line for line in others) == 4


def test_the_docs_list_exactly_the_public_names():
    listed = re.findall(r"^\| `(\w+)", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    assert sorted(listed) == wsn_localization.__all__
    assert [getattr(wsn_localization, name).__name__ for name in listed] == listed
    with pytest.raises(AttributeError):
        wsn_localization.prepare  # noqa: B018

"""In CI a test that skips without an excuse fails the run."""

import os
import shutil
import sys

import pytest

SKIPS = {
    "module": "import pytest\npytest.importorskip('absent')\n",
    "call": "import pytest\ndef test_it(): pytest.skip('no ROS')\n",
    "mark": "import pytest\n@pytest.mark.skip\ndef test_it(): pass\n",
}


@pytest.fixture
def run_suite(checkout, run, tmp_path):
    folder = tmp_path / "checkout/test"
    folder.mkdir(parents=True)
    shutil.copy(checkout / "test/conftest.py", folder)

    def run_suite(code, ci, status):
        (folder / "test_it.py").write_text(code)
        env = {**os.environ, "CI": ci}
        return run(sys.executable, "-m", "pytest", cwd=folder, env=env, status=status).stdout

    return run_suite


@pytest.mark.parametrize(("kind", "status"), [("module", 2), ("call", 1), ("mark", 1)])
def test_skip_fails_in_ci(run_suite, kind, status):
    assert "CI allows no skip" in run_suite(SKIPS[kind], "true", status)


def test_skip_is_allowed_elsewhere(run_suite):
    assert "1 skipped" in run_suite(SKIPS["call"], "", 0)


def test_absent_data_is_an_excuse_in_ci(run_suite):
    assert "1 skipped" in run_suite("def test_it(shared_data): assert False\n", "true", 0)

"""In CI a test that skips without an excuse fails the run, and --quick knows what is slow."""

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
    for name in ("test/conftest.py", "test/domains.py"):
        shutil.copy(checkout / name, folder)
    shutil.copy(checkout / "pyproject.toml", folder.parent)

    def run_suite(code, ci, status, *words, file="test_it.py"):
        (folder / file).parent.mkdir(exist_ok=True)
        (folder / file).write_text(code)
        options = {"cwd": folder, "env": {**os.environ, "CI": ci}, "status": status}
        return run(sys.executable, "-m", "pytest", *words, **options).stdout

    return run_suite


@pytest.mark.parametrize(("kind", "status"), [("module", 2), ("call", 1), ("mark", 1)])
def test_skip_fails_in_ci(run_suite, kind, status):
    assert "CI allows no skip" in run_suite(SKIPS[kind], "true", status)


def test_skip_is_allowed_elsewhere(run_suite):
    assert "1 skipped" in run_suite(SKIPS["call"], "", 0)


def test_absent_data_is_an_excuse_in_ci(run_suite):
    assert "1 skipped" in run_suite("def test_it(shared_data): assert False\n", "true", 0)


def test_slow_tests_are_known_by_mark_and_by_folder(run_suite):
    code = "import pytest\ndef test_plain(): pass\n@pytest.mark.{0}\ndef test_{0}(): pass\n"
    run_suite(code.format("slow"), "", 0)
    output = run_suite(code.format("quick"), "", 0, "-vm", "not slow", file="ros/test_it.py")
    passed = {line.split()[0] for line in output.splitlines() if " PASSED" in line}
    assert passed == {"test_it.py::test_plain", "ros/test_it.py::test_quick"}


def test_a_run_within_a_run_gets_another_ros_domain(run_suite, ros_domain):
    code = f"import os\ndef test_it(): assert os.environ['ROS_DOMAIN_ID'] != '{ros_domain}'\n"
    assert "1 passed" in run_suite(code, "", 0)

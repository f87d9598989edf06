"""The package as pip installs it, away from the checkout and with no ROS."""

import csv
import io
import shutil
import sys
from functools import partial

import pytest


@pytest.fixture(scope="module")
def uv(checkout, run, no_ros):
    program = shutil.which("uv", path=checkout / ".workspace/uv/bin") or shutil.which("uv")
    if program is None:
        pytest.skip("uv is absent; scripts/test installs it")
    return partial(run, program, env=no_ros)


@pytest.fixture(scope="module")
def sources(tmp_path_factory, copy_source, run, uv):
    folder = tmp_path_factory.mktemp("sources")
    source = copy_source(folder / "source")
    git = partial(run, "git", "-c", "user.name=t", "-c", "user.email=t@example.com", cwd=source)
    git("init")
    git("add", ".")
    git("commit", "--no-gpg-sign", "--message", "Snapshot")
    uv("build", "--python", sys.executable, "--sdist", "--wheel", "--out-dir", folder, source)
    return {
        "wheel": next(folder.glob("*.whl")),
        "sdist": next(folder.glob("*.tar.gz")),
        "git": f"git+{source.as_uri()}",
    }


@pytest.fixture(scope="module")
def venv(tmp_path_factory, uv):
    """One environment for all three sources, so that the libraries are byte-compiled once."""
    folder = tmp_path_factory.mktemp("venv")
    uv("venv", "--python", sys.executable, folder)
    return folder


@pytest.fixture
def install(sources, venv, uv, checkout):
    def install(source):
        pins = checkout / "requirements/python.txt"
        uv("pip", "install", "--python", venv, "--constraint", pins, sources[source])

    yield install
    uv("pip", "uninstall", "--python", venv, "wsn_localization")


@pytest.fixture
def wsn(install, venv, run, no_ros, tmp_path):
    """The command from the wheel. The other sources install the same files."""
    install("wheel")
    return partial(run, venv / "bin/wsn", env=no_ros, cwd=tmp_path)


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_every_file_of_the_package_is_installed(install, venv, checkout, source):
    install(source)
    assert (venv / "bin/wsn").is_file()
    (package,) = venv.glob("lib/*/site-packages/wsn_localization")

    def files(folder):
        found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
        return {path.relative_to(folder).as_posix() for path in found if path.is_file()}

    messages = {f"msg_definitions/{name}" for name in files(checkout / "msg")}
    assert files(package) == files(checkout / "wsn_localization") | messages


def test_simulate_solve_and_convert_need_no_ros(wsn, tmp_path):
    wsn("simulate", "--out", "scene")
    rows = csv.DictReader(io.StringIO(wsn("solve", "scene/paths.csv").stdout))
    assert {"anchor", "localized"} <= {row["status"] for row in rows}
    wsn("convert", "scene/paths.csv", "bag")
    assert (tmp_path / "bag/metadata.yaml").is_file()


def test_reproduce_needs_no_ros(wsn, tmp_path):
    wsn("reproduce", "--runs", "20", "--out", "figures")
    assert list((tmp_path / "figures").glob("*.png"))


def test_run_says_how_to_get_ros(wsn):
    (line,) = wsn("run", status=1).stderr.splitlines()
    assert "ROS 2" in line
    assert "scripts/ros" in line

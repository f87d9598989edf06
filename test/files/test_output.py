import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from wsn_localization.core.errors import InputError
from wsn_localization.files import output
from wsn_localization.files.output import check_outputs, write_atomic


def test_a_link_and_the_permissions_survive(save, tmp_path):
    target, link = save("old", "real.csv"), tmp_path / "link.csv"
    target.chmod(0o640)
    link.symlink_to("real.csv")
    write_atomic(link, "é")
    assert link.is_symlink()
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == ("é".encode(), 0o640)


def test_a_new_file_has_the_usual_permissions(save, tmp_path):
    write_atomic(tmp_path / "new", b"\0")
    assert (tmp_path / "new").stat().st_mode == save("").stat().st_mode


def test_a_full_disk_leaves_the_old_file_and_no_other(save, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = save("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match=r"paths\.csv: cannot be written: No space left"):
        write_atomic(path, "new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_pipe_is_written_in_place(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomic(pipe, "through")
        assert reader.read() == "through"
    assert pipe.is_fifo()


def test_standard_output_is_appended_to_in_order(save):
    log = save("0\n", "log")
    code = (
        "from wsn_localization.files.output import write_atomic\n"
        "print(1); write_atomic('/dev/stdout', '2\\n'); print(3)"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(output.__file__).parents[2])}
    with log.open("a") as stream:
        subprocess.run([sys.executable, "-c", code], stdout=stream, env=environment, check=True)
    assert log.read_text() == "0\n1\n2\n3\n"


@pytest.fixture
def inputs(tmp_path, save, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bag").mkdir()
    save("", "bag/bag.mcap")
    os.link(save("", "in.csv"), "hard.csv")
    os.link("bag/bag.mcap", "hard.mcap")
    for link, target in {
        "soft.csv": "in.csv",
        "door": "bag",
        "ahead": "new",
        "loop": "loop",
    }.items():
        os.symlink(target, link)
    return [Path("in.csv"), Path("bag"), Path("absent.yaml")]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["in.csv"], "would overwrite the input in.csv"),
        (["bag/../in.csv"], "would overwrite the input"),
        (["soft.csv"], "would overwrite the input"),
        (["hard.csv"], "would overwrite the input"),
        (["hard.mcap"], "would overwrite the input"),
        (["bag/out.csv"], "would write into the input bag"),
        (["door/out.csv"], "would write into the input bag"),
        (["new", "ahead"], "is the same file as the output new"),
        (["."], "it is a folder"),
        (["nowhere/out.csv"], "there is no folder"),
        (["in.csv/out.csv"], "cannot be written"),
        (["loop"], "cannot be written"),
    ],
)
def test_outputs_are_refused_before_any_work(inputs, outputs, message):
    with pytest.raises(InputError, match=message):
        check_outputs(map(Path, outputs), iter(inputs))


def test_good_outputs_are_accepted_and_not_created(inputs):
    before = sorted(os.listdir())
    check_outputs(map(Path, ["a.csv", "b.html", os.devnull, os.devnull]), inputs)
    assert sorted(os.listdir()) == before


def test_what_is_read_only_is_refused(save, tmp_path, monkeypatch):
    path = save("old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes do not bind root
    with pytest.raises(InputError, match="it is read-only"):
        write_atomic(path, "new")
    with pytest.raises(InputError, match=r"the folder .* is read-only"):
        check_outputs([tmp_path / "new.csv"], [])

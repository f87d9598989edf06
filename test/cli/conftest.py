from types import SimpleNamespace

import pytest

from wsn_localization.cli.main import main


@pytest.fixture
def wsn(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder, and expect an exit status, and warnings or none."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, warns=False):
        try:
            found = main([str(word) for word in words])
        except SystemExit as stop:
            found = stop.code
        out, err = capsys.readouterr()
        assert found == status, err
        assert ("wsn: warning:" in err) == warns, err
        return SimpleNamespace(out=out, err=err)

    return run

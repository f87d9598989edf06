"""The docs' commands run, and the docs name every flag."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from wsn_localization.cli.arguments import build_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WSN = "import sys; from wsn_localization.cli.main import main; sys.exit(main())"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def wsn_commands(block):
    block = block.replace("\\\n", " ")
    lines = (shlex.split(line.removeprefix("scripts/ros "), True) for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["wsn"]]


RUNNABLE = [
    commands
    for page in (ROOT / "README.md", ROOT / "docs/commands.md")
    for commands in map(wsn_commands, blocks(page, "sh"))
    if commands
]


@pytest.mark.parametrize("commands", RUNNABLE, ids=lambda commands: " ".join(commands[0]))
def test_the_commands_run(commands, tmp_path):
    for words in commands:
        result = subprocess.run(
            [sys.executable, "-c", WSN, *words],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert result.returncode == 0, result.stderr
        assert not re.search(r"warning|\[WARN\]", result.stderr), result.stderr
        for error in re.findall(r"RMSE ([\d.]+) m", result.stderr):
            assert float(error) < 0.3
    assert any(tmp_path.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for block in blocks(page, "sh"):
        for words in wsn_commands(block):
            assert build_parser().parse_args(words).command == words[0]
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_python_example_runs(capsys):
    (code,) = blocks(ROOT / "docs/python.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.startswith("s1 localized")


def test_every_flag_is_documented():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    documented = set(re.findall(r"`(--[a-z-]+)", (ROOT / "docs/commands.md").read_text()))
    assert flags - {"-h", "--help"} == documented

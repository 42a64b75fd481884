"""The tutorial shows what the commands really print."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mesp.cli.app import app

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "block", re.findall(r"```console\n\$ mesp (.*?)```", TUTORIAL, re.DOTALL), ids=lambda b: b[:5]
)
def test_commands(block, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, *shown = block.splitlines()
    result = CliRunner().invoke(app, shlex.split(command))
    printed = " ".join(result.output.split())
    assert result.exit_code == 0
    assert [line for line in shown if " ".join(line.split()) not in printed] == []


@pytest.mark.filterwarnings("ignore::mesp.InputWarning")
def test_python(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    code = re.search(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)[1]
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]

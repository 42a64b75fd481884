import io
import shlex
import subprocess
import sys

import pytest
import typer
from plan_support import call, network

from mesp.cli.app import app, main
from mesp.cli.examples import EXAMPLES

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_the_short_help_names_every_flag_and_the_long_one_explains_it(capsys, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "110")
    short, long = call(capsys, name, "--help"), call(capsys, name, "--help-all")
    assert short.code == long.code == 0
    assert len(short.out.splitlines()) <= 55
    assert "<bool>" not in long.out
    for parameter in COMMANDS[name].params:
        if parameter.param_type_name == "option" and not parameter.hidden:
            assert max(parameter.opts, key=len) in short.out.split()
            assert "".join(parameter.help.split()) in "".join(long.out.split())


def test_the_help_begins_with_examples_and_explains_their_options(capsys):
    text = call(capsys, "solve", "-h").out
    assert text.index(EXAMPLES["solve"][2]) < text.index("--report FILE") < text.index("More options")
    assert "--checkpoint FILE" not in text


@pytest.mark.parametrize("example", [example for own in EXAMPLES.values() for example in own])
def test_an_example_is_accepted(example):
    _, name, *arguments = shlex.split(example)
    assert COMMANDS[name].make_context(name, arguments).params


def test_the_bare_command_lists_the_commands(capsys):
    bare, asked = call(capsys), call(capsys, "--help")
    assert (bare.code, asked.code) == (2, 0)
    assert bare.out == asked.out
    assert set(COMMANDS) <= set(bare.out.split())


def redirected(monkeypatch, *arguments):
    """The bytes that the command writes to a file that Windows has opened for it."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "argv", ["mesp", *map(str, arguments)])
    with pytest.raises(SystemExit) as ending:
        main()
    assert not ending.value.code
    stream.flush()
    return stream.buffer.getvalue()


@pytest.mark.parametrize(("chosen", "encoding"), [("", "utf-8"), ("cp1252", "cp1252")])
def test_redirected_output_is_utf_8_unless_the_user_chooses(monkeypatch, tmp_path, chosen, encoding):
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    path = network(tmp_path, ["Łódź", "Αθήνα", "Köln", "東京"]).path
    answer = redirected(monkeypatch, "solve", path, "-s", 3, "--exclude", "東京")
    for label in ("Łódź", "Αθήνα", "Köln"):
        assert label.encode(encoding, "backslashreplace") in answer
    assert "ν".encode(encoding, "backslashreplace") in redirected(monkeypatch, "solve", "--help-all")


def test_the_help_comes_without_loading_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "mesp", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert "numpy" not in imports

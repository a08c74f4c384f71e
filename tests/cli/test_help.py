import re
import shlex

import pytest
import typer

from artline.cli.main import COMMANDS, app

EXAMPLES = [example for _, _, example in COMMANDS]


def test_the_commands_are_listed_in_four_groups(run):
    _, out, _ = run("--help")
    assert re.findall(r"╭─ ([\w-]+)", out) == ["Options", "Monitor", "Recordings", "Cross-checks", "Administration"]


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_command_shows_an_example_that_parses_and_no_python_type(run, example):
    words, command = shlex.split(example), typer.main.get_command(app)
    _, out, _ = run(words[0], "--help")
    assert f"Example: artline {example}" in " ".join(out.split())
    assert not re.search(r"<(bool|list|Path)", out)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    assert command.make_context("artline", words).args == []

import re

import typer
from typer.testing import CliRunner

from desk.cli import app


def commands(command=None, words=()):
    """Every command and group, by its words."""
    yield words, (command := command or typer.main.get_command(app))
    if hasattr(command, "list_commands"):
        context = typer.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.resolve_command(context, [name])[1], (*words, name))


def test_every_argument_and_option_is_explained():
    assert [(words, each.name) for words, command in commands() for each in command.params if not each.help] == []


def test_every_command_that_the_help_points_to_exists():
    found = dict(commands())
    helps = " ".join(each.help for command in found.values() for each in command.params)
    named = {tuple(words.split()) for words in re.findall(r"`dmp ((?:[a-z][a-z-]+ ?){1,2})", helps)}
    assert ("default", "list") in named
    assert named - set(found) == set()


def test_a_flag_is_not_shown_as_if_it_took_a_value():
    for words in ("", "default", "default open", "drill start", "drill inject default", "up"):
        shown = CliRunner().invoke(app, [*words.split(), "--help"]).stdout
        assert "--help" in shown
        assert "bool" not in shown

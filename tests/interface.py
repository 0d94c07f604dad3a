"""Describe the public interface of the installed ioecog, to compare it with a release's."""

import inspect

import typer

import ioecog
from ioecog import cli, studies


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def _keys(section, prefix=""):
    for name, value in section.items():
        yield prefix + name
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{name}.")


def describe():
    calls = {name: getattr(ioecog, name) for name in ioecog.__all__ if name != "IoecogError"}
    members = {name: m for name, m in vars(ioecog.Generator).items() if not name.startswith("_")}
    calls |= {f"Generator.{name}": getattr(m, "fget", m) for name, m in members.items()}
    commands = typer.main.get_command(cli.commands.app).commands
    return {
        "calls": {name: _arguments(call) for name, call in calls.items()},
        "commands": {
            name: [[p.opts[0], p.required] for p in command.params]
            for name, command in commands.items()
        },
        "keys": {
            str(study): list(_keys(studies.params_class_of(study)().model_dump()))
            for study in (None, *studies.STUDIES)
        },
    }

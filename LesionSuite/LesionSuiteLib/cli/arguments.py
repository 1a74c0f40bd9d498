"""A command's flags, made from its declaration."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from LesionSuiteLib.core.command import Input, Options
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.parameters import Spec


class Parser(argparse.ArgumentParser):
    """Reports wrong words as any other bad input, and takes flags only in full."""

    def __init__(self, words: str, description: str) -> None:
        super().__init__(prog=f"lesionsuite {words}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def add_output(self) -> None:
        group = self.add_argument_group("output")
        group.add_argument(
            "-o", "--output", required=True, type=Path, metavar="DIR", help="Folder for the result."
        )
        group.add_argument("--overwrite", action="store_true", help="Replace a result that is already there.")
        group.add_argument("-q", "--quiet", action="store_true", help="Show no progress.")

    def add_command(self, command: Options) -> None:
        inputs = self.add_argument_group("inputs")
        for one in command.inputs:
            inputs.add_argument(one.name if one.positional else one.flag, **_input_options(one))
        parameters = self.add_argument_group("parameters")
        for spec in command.parameters.specs():
            parameters.add_argument(spec.flag, default=spec.default, help=_help(spec), **_spec_options(spec))


class _Once(argparse.Action):
    """A second value would silently take the place of the first."""

    def __call__(
        self, parser: argparse.ArgumentParser, space: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        if getattr(space, self.dest) is not None:
            parser.error(f"{flag} is given twice, and takes one value")
        setattr(space, self.dest, value)


def _input_options(one: Input) -> dict[str, Any]:
    if one.switch:
        return {"action": "store_const", "const": "yes", "help": one.help}
    options: dict[str, Any] = {"type": str if one.text else Path, "help": one.help.replace("%", "%%")}
    if one.positional:
        return options | {"metavar": one.name.upper(), "nargs": "+" if one.many else None}
    action = "append" if one.many else _Once
    return options | {"metavar": "NAME" if one.text else "PATH", "required": one.required, "action": action}


def _spec_options(spec: Spec) -> dict[str, Any]:
    if spec.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if spec.choices:
        return {"choices": spec.choices}
    return {"type": spec.kind, "metavar": {int: "N", float: "X", str: "TEXT"}[spec.kind]}


def _help(spec: Spec) -> str:
    facts = []
    if spec.low is not None and spec.high is not None:
        facts.append(f"{spec.low:.10g} to {spec.high:.10g} {spec.unit}".rstrip())
    default = (
        {None: "automatic", True: "on", False: "off"}[spec.default]
        if spec.kind is bool or spec.default is None
        else spec.default
    )
    return f"{spec.help} ({'; '.join([*facts, f'default: {default}'])})".replace("%", "%%")

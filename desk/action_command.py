"""Builds a command from an action, so that the command line and the console ask for exactly the same fields."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from activities.mechanisms.actions import Action
from desk.entering import SignOption, echo, enter
from desk.field_help import help_for
from desk.fields import Field, fields_of, summary
from desk.session import AsOption, HomeOption
from desk.terminal import DryRun, Json
from desk.typed import pairs_in, read_typed
from store.files.documents import read_yaml, validated
from store.transaction import Transaction

_METAVARS = {"amount": "AMOUNT", "time": "TIME", "date": "DATE", "number": "N", "mapping": "ID=AMOUNT"}
_HINTS = {
    "amount": "Like 1,250,000.50 or $9m.",
    "time": "The clearinghouse's time, like '2027-03-10 17:00'.",
    "list": "May be repeated.",
    "mapping": "May be repeated.",
}
_COMMON = (
    ("dry_run", DryRun, False),
    ("home", HomeOption, None),
    ("actor", AsOption, None),
    ("sign", SignOption, None),
    ("as_json", Json, False),
)


def offer(app: typer.Typer, name: str, action: type[Action], *arguments: str) -> None:
    """Add a command. The fields named in `arguments` are positional, and the rest are options."""
    fields = {field.name: field for field in fields_of(action)}

    def command(
        home: Path | None, actor: str | None, as_json: bool, dry_run: bool, sign: Path | None, **given: Any
    ) -> None:
        data = {key: _value(fields[key], value) for key, value in given.items() if value not in (None, [], ())}

        def make(tx: Transaction) -> Action:
            plain, readings = read_typed(action, data, tx.book.currency)
            echo(readings)
            return validated(action, plain, name)

        enter(home, actor, make, as_json, dry_run, sign, summary(action))

    ordered = [*arguments, *(key for key in fields if key not in arguments)]
    parameters = [_parameter(action.verb, fields[key], key in arguments) for key in ordered]
    for key, annotation, default in _COMMON:
        parameters.append(
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
        )
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, help=summary(action))(command)


def _parameter(verb: str, field: Field, positional: bool) -> inspect.Parameter:
    kinds: dict[str, Any] = {"flag": bool, "table": Path, "document": Path, "list": list[str], "mapping": list[str]}
    kind, flag = kinds.get(field.shape, str), field.name.replace("_", "-")
    choices = f"One of: {', '.join(field.choices)}." if field.choices else ""
    default = f"Default: {field.default}." if field.shape == "choice" and field.default else ""
    words = " ".join(filter(None, (field.help, choices, default, _HINTS.get(field.shape))))
    words = words or help_for(verb, field.name)
    if positional:
        info = typer.Argument(help=words, metavar=flag.upper())
    elif field.shape == "flag" and field.default:
        words = f"{words} It is on, unless you give --no-{flag}.".lstrip()
        info = typer.Option(f"--{flag}/--no-{flag}", help=words, show_default=False)
    elif field.shape == "flag":
        info = typer.Option(f"--{flag}", help=words)
    else:
        info = typer.Option(
            f"--{flag}", help=words, metavar=_METAVARS.get(field.shape, "FILE" if kind is Path else "TEXT")
        )
    absent = inspect.Parameter.empty if field.required else field.default if field.shape == "flag" else None
    annotation = Annotated[kind if field.required or field.shape == "flag" else kind | None, info]  # type: ignore[valid-type]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=absent)


def _value(field: Field, given: Any) -> Any:
    if field.shape == "document":
        return read_yaml(given)
    return pairs_in(given, f"--{field.name.replace('_', '-')}") if field.shape == "mapping" else given

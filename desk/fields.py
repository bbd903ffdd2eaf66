"""An action's fields, as a command line or a form shows them."""

import ast
import inspect
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, Literal

from pydantic import BaseModel

from activities.mechanisms.actions import Action

Shape = Literal["text", "amount", "time", "date", "number", "choice", "flag", "table", "list", "mapping", "document"]


@dataclass(frozen=True)
class Field:
    name: str
    shape: Shape
    required: bool
    default: Any
    help: str
    choices: tuple[str, ...]


def summary(action: type[Action]) -> str:
    return (action.__doc__ or "").splitlines()[0]


@cache
def fields_of(action: type[BaseModel]) -> tuple[Field, ...]:
    schema, notes = action.model_json_schema(), _notes(action)
    fields = []
    for name, whole in schema.get("properties", {}).items():
        own = next(option for option in whole.get("anyOf", [whole]) if option.get("type") != "null")
        choices = tuple(_choices(own.get("items", own)))
        required = name in schema.get("required", ())
        fields.append(Field(name, _shape(own, choices), required, whole.get("default"), notes.get(name, ""), choices))
    return tuple(fields)


def _choices(schema: dict[str, Any]) -> list[str]:
    return list(schema.get("enum", ()))


def _shape(schema: dict[str, Any], choices: tuple[str, ...]) -> Shape:
    if "$ref" in schema:
        return "document"
    if schema.get("type") == "array":
        return "table" if schema["items"].get("type") == "object" else "list"
    if choices:
        return "choice"
    if "[0-9]" in schema.get("pattern", ""):
        return "amount"
    shapes: dict[str, Shape] = {
        "date-time": "time",
        "date": "date",
        "boolean": "flag",
        "integer": "number",
        "object": "mapping",
    }
    return shapes.get(schema.get("format") or schema.get("type", ""), "text")


def _notes(action: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field. Read here, and not by pydantic at import, to keep start-up quick."""
    notes: dict[str, str] = {}
    for model in action.__mro__[: action.__mro__.index(BaseModel)]:
        for field, note in pairwise(ast.parse(inspect.getsource(model)).body[0].body):  # type: ignore[attr-defined]
            if isinstance(field, ast.AnnAssign) and isinstance(note, ast.Expr):
                notes.setdefault(ast.unparse(field.target), ast.literal_eval(note.value))
    return notes

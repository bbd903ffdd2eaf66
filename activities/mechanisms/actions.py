"""What people ask for. The command line, the console and a drill's events all make these same models."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import PlainValidator, StringConstraints, ValidationInfo, WithJsonSchema

from playbook.model import Frozen, Refusal
from playbook.roster import Role
from store.files.tables import Rows, Source, Upload
from store.transaction import Transaction

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]
Remark = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]


def _source(value: object, info: ValidationInfo) -> Source:
    """A path in text is taken only from a file, relative to it: never from a request over the network."""
    context = info.context or {}
    if isinstance(value, Path | Upload | Rows):
        return value
    if isinstance(value, list) and all(isinstance(row, dict) for row in value):
        return Rows(", ".join(filter(None, (context.get("name"), info.field_name))), value)
    if isinstance(value, str) and "folder" in context:
        return Path(context["folder"], value)
    raise Refusal("Give a table: a list of rows, or a CSV or Excel file.")


TableInput = Annotated[Source, PlainValidator(_source), WithJsonSchema({"type": "array", "items": {"type": "object"}})]


class Done(Frozen):
    message: str
    id: str = ""
    """The record that was made or changed."""


class Action(Frozen):
    """One request, applied in one transaction. The first line of its docstring says what it does."""

    verb: ClassVar[str]
    roles: ClassVar[tuple[Role, ...]] = ("operator",)
    """Who may ask for it on the console. A member may act only where the field `member` names its own firm."""

    def apply(self, tx: Transaction) -> Done:
        raise NotImplementedError


@cache
def catalogue() -> dict[str, type[Action]]:
    """Every action by its verb. Loading them registers every step too."""
    for module in pkgutil.walk_packages([str(Path(__file__).parents[1])], "activities."):
        importlib.import_module(module.name)
    found, kinds = {}, [Action]
    for kind in kinds:
        kinds.extend(kind.__subclasses__())
        if "verb" in vars(kind):
            found[kind.verb] = kind
    return found

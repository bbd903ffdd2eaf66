"""What every record and every refusal has in common."""

import re
from collections.abc import Collection, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Refusal(ValueError):
    """A mistake in what someone asked for. The message says what is wrong, where, and what to do."""


def some_of(names: Collection[str], most: int = 5, between: str = ", ") -> str:
    """For a message: the first few, and a count of the rest."""
    return between.join(list(names)[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def meant(typed: str, names: Mapping[str, str]) -> str:
    """A question to append, if `typed` is one id or begins its name, but for case, marks and leading zeros."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", text.casefold())

    found = [key for key, name in names.items() if bare(key) == bare(typed) or bare(name).startswith(bare(typed))]
    return f" Did you mean {found[0]}?" if len(found) == 1 else ""


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def but(self, **changes: Any) -> Self:
        """A changed copy. The values are checked when a record is saved, since rules make many copies on the way."""
        if unknown := changes.keys() - type(self).model_fields.keys() - (self.model_extra or {}).keys():
            raise TypeError(f"{type(self).__name__} has no field {', '.join(sorted(unknown))}.")
        return self.model_copy(update=changes)


class Record(Frozen):
    """Something that the store keeps under its id. The class's name is part of the stored format."""

    id: str

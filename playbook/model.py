"""What every record and every refusal has in common."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Refusal(ValueError):
    """A mistake in what someone asked for. The message says what is wrong, where, and what to do."""


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Record(Frozen):
    """Something that the store keeps under its id. The class's name is part of the stored format."""

    id: str

"""A listed contract, as a row of the contracts file."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from playbook.members import Id
from playbook.model import Frozen
from playbook.money import Price

Positive = Annotated[Price, Field(gt=0)]


class Contract(Frozen):
    symbol: Id
    kind: Literal["future", "option", "swap"]
    multiplier: Positive
    price: Price
    """The last settlement price."""
    tick: Positive | None = None
    daily_volume: Annotated[int, Field(ge=0)] | None = None
    """Lots traded on a usual day: the measure of its liquidity."""
    terms: str | None = None
    """The name of its product's terms."""
    last_trading_day: date | None = None
    underlying: Id | None = None
    right: Literal["call", "put"] | None = None
    strike: Price | None = None

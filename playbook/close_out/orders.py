"""Orders for a venue, and what comes of them (§3.5)."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field

from playbook.calendar import Stamp
from playbook.close_out.legs import MOST_LOTS
from playbook.model import Frozen
from playbook.money import Price


class Order(Frozen):
    kind: Literal["order"] = "order"
    symbol: str
    quantity: int
    """A purchase is positive, a sale negative."""
    method: Literal["book", "block", "rfq"] = "book"
    limit: Price | None = None
    counterparty: str | None = None
    good_until: AwareDatetime

    def accepts(self, price: Decimal) -> bool:
        return self.limit is None or (price <= self.limit if self.quantity > 0 else price >= self.limit)


class Fill(Frozen):
    trade: str
    quantity: Annotated[int, Field(gt=0, le=MOST_LOTS)]
    price: Price
    counterparty: str
    """The clearing member whose house account takes the other side."""
    at: Stamp | None = None


class Execution(Frozen):
    """All that an order has done so far. Sending the order again under its key gives its current state."""

    kind: Literal["execution"] = "execution"
    status: Literal["working", "filled", "cancelled", "rejected"]
    fills: tuple[Fill, ...] = ()
    reason: str = ""
    look_again: Stamp | None = None


class SwapReport(Frozen):
    """Tells the venue of a swap that was transferred or terminated."""

    kind: Literal["swap-report"] = "swap-report"
    symbol: str
    event: Literal["transferred", "terminated"]
    quantity: int
    member: str
    to: str | None = None

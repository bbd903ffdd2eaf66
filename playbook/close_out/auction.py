"""Who wins a sealed auction of a portfolio, and what each winner is paid (§3.5)."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field

from playbook.model import Frozen
from playbook.money import Cents, Money, pro_rata

Pricing = Literal["pay-as-bid", "uniform"]
WHOLE = Decimal(100)
DECIMALS = 4
Percent = Annotated[Decimal, Field(gt=0, le=WHOLE, decimal_places=DECIMALS, allow_inf_nan=False)]


class Bid(Frozen):
    member: str
    percent: Percent = WHOLE
    """The most of the portfolio that the bidder will take."""
    ask: Money
    """What it wants for the whole portfolio at last settlement prices. Negative if it would pay."""


class Award(Frozen):
    member: str
    percent: Percent
    payment: Money
    """What the winner is paid for its share. Negative if it pays."""


def award(bids: Sequence[Bid], pricing: Pricing, reserve: Cents | None, share: Decimal = WHOLE) -> tuple[Award, ...]:
    """One award for each winner, cheapest first; none unless the bids within the reserve cover the whole.

    `bids` are in order of arrival, which settles ties. `share` is the per cent that is for sale.
    """
    left = share
    accepted: list[Bid] = []
    for bid in sorted(bids, key=lambda each: each.ask):
        if left and (reserve is None or bid.ask <= reserve):
            accepted.append(bid.but(percent=min(bid.percent, left)))
            left -= accepted[-1].percent
    if left:
        return ()
    won: dict[str, list[Bid]] = {}
    for bid in accepted:
        won.setdefault(bid.member, []).append(bid.but(ask=accepted[-1].ask) if pricing == "uniform" else bid)
    return tuple(
        Award(
            member=member,
            percent=sum((bid.percent for bid in own), Decimal()),
            payment=round(sum(Fraction(bid.percent) / 100 * bid.ask for bid in own)),
        )
        for member, own in won.items()
    )


def share_lots(net: Mapping[str, int], awards: Sequence[Award]) -> dict[str, dict[str, int]]:
    """Each winner's whole lots of each symbol, pro rata by award. A winner too small for any lot has an empty entry."""
    weights = {each.member: int(each.percent.scaleb(DECIMALS)) for each in awards}
    shares: dict[str, dict[str, int]] = {member: {} for member in weights}
    for symbol, quantity in net.items():
        for member, lots in pro_rata(abs(quantity), weights).items():
            shares[member][symbol] = lots if quantity > 0 else -lots
    return shares

"""Who loses which lots in a tear-up, and what a full one ends (§3.10)."""

from collections.abc import Collection, Sequence
from typing import Annotated

import polars as pl
from pydantic import Field

from playbook.books import POSITIONS
from playbook.ledger import Ledger, account
from playbook.members import Id
from playbook.model import Frozen
from playbook.money import pro_rata
from playbook.positions import ACCOUNT, Portfolio, held_by, margined, net_by_symbol


class Offer(Frozen):
    """Lots that an account volunteers to have torn up."""

    member: Id
    account: Id
    symbol: Id
    quantity: Annotated[int, Field(gt=0)]
    consent: str = ""
    """The record of the customer's consent, for a customer's account."""


def opposite(positions: pl.DataFrame, in_default: Collection[Portfolio], net: dict[str, int]) -> pl.DataFrame:
    """Each account that is not in default and is on the other side of `net`, with its lots."""
    side = pl.col("symbol").replace_strict({s: 1 if q < 0 else -1 for s, q in net.items()}, return_dtype=pl.Int64)
    return (
        positions.lazy()
        .filter(pl.col("symbol").is_in(list(net)), ~held_by(in_default), ~pl.col("collateralized"))
        .group_by(*ACCOUNT, "symbol")
        .agg(pl.col("quantity").sum())
        .filter(pl.col("quantity") * side > 0 if net else pl.lit(False))
        .with_columns(id=pl.concat_str("member", "account", separator="/"))
        .sort("symbol", "id")
        .collect()
    )


def tear_up(
    positions: pl.DataFrame,
    in_default: Collection[Portfolio],
    offers: Sequence[Offer] = (),
    symbols: Collection[str] | None = None,
    compulsory: bool = True,
) -> pl.DataFrame:
    """The changes that end the positions in default: against volunteers first, then, if `compulsory`, pro rata."""
    failed = margined(positions, in_default)
    if symbols is not None:
        failed = failed.filter(pl.col("symbol").is_in(list(symbols)))
    net = net_by_symbol(failed)
    changes = [POSITIONS.to_frame()]
    torn: dict[str, int] = {}
    for (name,), accounts in opposite(positions, in_default, net).partition_by("symbol", as_dict=True).items():
        symbol, ids = str(name), accounts["id"].to_list()
        held = dict(zip(ids, accounts["quantity"].abs().to_list(), strict=True))
        offered = {f"{o.member}/{o.account}": o.quantity for o in offers if o.symbol == symbol}
        offered = {party: min(lots, held.get(party, 0)) for party, lots in offered.items()}
        lots = pro_rata(abs(net[symbol]), offered, offered)
        if compulsory:
            held.update({party: held[party] - given for party, given in lots.items()})
            rest = min(abs(net[symbol]) - sum(lots.values()), sum(held.values()))
            lots |= {party: lots.get(party, 0) + taken for party, taken in pro_rata(rest, held).items()}
        sign = 1 if net[symbol] > 0 else -1
        torn[symbol] = sum(lots.values()) * sign
        quantity = pl.Series([lots.get(party, 0) * sign for party in ids], dtype=pl.Int64)
        changes.append(accounts.with_columns(quantity=quantity, collateralized=False).select(POSITIONS.names()))
    whole = [s for s in failed["symbol"].unique() if torn.get(s, 0) == net.get(s, 0) and (compulsory or s in torn)]
    changes.append(failed.filter(pl.col("symbol").is_in(whole)).with_columns(-pl.col("quantity")))
    changes.extend(closing(failed, symbol, lots) for symbol, lots in torn.items() if symbol not in whole)
    return pl.concat(changes).filter(pl.col("quantity") != 0)


def closing(positions: pl.DataFrame, symbol: str, lots: int) -> pl.DataFrame:
    """The changes that close `lots` of a symbol, long if positive, taking the rows in their order."""
    quantity = pl.col("quantity")
    rows = positions.filter(pl.col("symbol") == symbol, quantity.sign() == (1 if lots > 0 else -1))
    before = quantity.abs().cum_sum() - quantity.abs()
    return rows.with_columns(quantity=-(abs(lots) - before).clip(0, quantity.abs()) * quantity.sign()).filter(
        quantity != 0
    )


def release_collateral(ledger: Ledger, recovery: str) -> None:
    """After a full tear-up no restoration is owed, and the survivors get their collateral back."""
    survivors = ledger.survivors()
    for call in list(ledger.calls.values()):
        if call.kind == "restoration" and call.member in survivors and call.outstanding:
            ledger.calls[call.id] = call.but(waived=call.waived + call.outstanding)
    in_default = ledger.portfolios_in_default()
    for member in ledger.members.values():
        house = ("house_margin", "excess", "other_assets", "gf_deposit") if member.id in survivors else ()
        customer = ("customer_margin",) if member.fcm and (member.id, "customer") not in in_default else ()
        for origin, funds in (("house", house), ("customer", customer)):
            for fund in funds:
                held = ledger.fund(member.id, fund)
                ledger.pay_out(account(member.id, fund), f"{member.id}/{origin}", held, recovery, "Collateral released")

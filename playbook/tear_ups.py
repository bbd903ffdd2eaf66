"""Who loses which lots in a tear-up, and what a full one ends (§3.10)."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import Annotated

import polars as pl
from pydantic import Field

from playbook.books import POSITIONS
from playbook.contracts import Symbol
from playbook.ledger import WITHHELD, Ledger, account
from playbook.members import Id, Origin
from playbook.model import Frozen
from playbook.money import pro_rata
from playbook.portfolios import Portfolio
from playbook.positions import ACCOUNT, closing, held_by, margined, net_by_symbol
from playbook.pro_rata_tables import pro_rata_within


class Offer(Frozen):
    """Lots that an account volunteers to have torn up."""

    member: Id
    account: Id
    symbol: Symbol
    quantity: Annotated[int, Field(gt=0)]
    consent: str = ""
    """The record of the customer's consent, for a customer's account."""


def opposite(positions: pl.DataFrame, in_default: Collection[tuple[str, Origin]], net: dict[str, int]) -> pl.DataFrame:
    """Each account that is not in default and is on the other side of `net`, with its lots."""
    rows = positions.filter(pl.col("symbol").is_in(list(net)), ~held_by(in_default), ~pl.col("collateralized"))
    rows = rows.select(*ACCOUNT, "symbol", "quantity")

    def against(its: pl.DataFrame, lots: int) -> pl.LazyFrame:
        return (
            its.lazy()
            .group_by(*ACCOUNT, "symbol")
            .agg(pl.col("quantity").sum())
            .filter(pl.col("quantity") > 0 if lots < 0 else pl.col("quantity") < 0)
            .with_columns(id=pl.concat_str("member", "account", separator="/"))
            .sort("id")
        )

    # On millions of rows, summing and sorting one symbol at a time takes about two thirds as long as all at once.
    by_symbol = sorted(rows.partition_by("symbol", as_dict=True).items())
    parts = [against(its, net[symbol]) for (symbol,), its in by_symbol]
    return pl.concat(parts or [against(rows, 0)]).collect(engine="in-memory")


def tear_up(
    positions: pl.DataFrame,
    in_default: Collection[tuple[str, Origin]],
    offers: Sequence[Offer] = (),
    symbols: Collection[str] | None = None,
    compulsory: bool = True,
) -> pl.DataFrame:
    """The changes that end the positions in default: against volunteers first, then, if `compulsory`, pro rata."""
    failed = margined(positions, in_default)
    if symbols is not None:
        failed = failed.filter(pl.col("symbol").is_in(list(symbols)))
    net = net_by_symbol(failed)
    accounts = _volunteered(opposite(positions, in_default, net), offers, net)
    lots, left = pl.col("lots"), pl.col("quantity").abs() - pl.col("lots")
    if compulsory:
        sums = accounts.group_by("symbol").agg(lots.sum(), left.sum().alias("left")).iter_rows()
        rest = {symbol: min(abs(net[symbol]) - given, held) for symbol, given, held in sums}
        accounts = accounts.with_columns(lots=lots + pro_rata_within(accounts, "symbol", rest, left))
    taken = accounts.filter(lots > 0).with_columns(quantity=-pl.col("quantity").sign() * lots, collateralized=False)
    changes, torn = [taken.select(POSITIONS.names())], net_by_symbol(taken)
    whole = [s for s in failed["symbol"].unique() if torn.get(s, 0) == net.get(s, 0) and (compulsory or s in torn)]
    changes.append(failed.filter(pl.col("symbol").is_in(whole)).with_columns(-pl.col("quantity")))
    changes.append(closing(failed, {symbol: ended for symbol, ended in torn.items() if symbol not in whole}))
    return pl.concat(changes).filter(pl.col("quantity") != 0)


def _volunteered(accounts: pl.DataFrame, offers: Sequence[Offer], net: dict[str, int]) -> pl.DataFrame:
    """The accounts with the `lots` that each volunteers. If too much is offered, offers are scaled down pro rata."""
    wanted = {(offer.symbol, f"{offer.member}/{offer.account}"): offer.quantity for offer in offers}
    offering = accounts.with_row_index().filter(pl.col("id").is_in([party for _, party in wanted]))
    lots = pl.zeros(accounts.height, pl.Int64, eager=True)
    for (symbol,), its in offering.partition_by("symbol", as_dict=True).items():
        offered = {
            party: min(wanted.get((symbol, party), 0), abs(held)) for party, held in its.select("id", "quantity").rows()
        }
        given = pro_rata(abs(net[symbol]), offered, offered)
        lots.scatter(its["index"], [given.get(party, 0) for party in its["id"]])
    return accounts.with_columns(lots=lots)


def release_collateral(ledger: Ledger, recovery: str) -> None:
    """After a full tear-up no restoration is owed, and the survivors get their collateral back."""
    survivors = ledger.survivors()
    for call in list(ledger.calls.values()):
        if call.kind == "restoration" and call.member in survivors and call.outstanding:
            ledger.put_call(call.but(waived=call.waived + call.outstanding))
    in_default = ledger.portfolios_in_default()
    released: Counter[str] = Counter()
    of_house: dict[str, dict[str, int]] = defaultdict(dict)
    for member in ledger.members.values():
        house = ("house_margin", "excess", "other_assets", "gf_deposit") if member.id in survivors else ()
        customer = ("customer_margin",) if member.fcm and (member.id, "customer") not in in_default else ()
        for fund in (*house, *customer):
            held = ledger.fund(member.id, fund)
            ledger.post(account(member.id, fund), WITHHELD, held)
            released[Portfolio(member.id, "house" if fund in house else "customer").key] += held
            if held and fund in house:
                of_house[member.id][fund] = held
    known = set(ledger.payables)
    ledger.send(WITHHELD, released, recovery, "Collateral released")
    for withheld in [each for key, each in ledger.payables.items() if key not in known]:
        from_funds = {m: funds for m, funds in of_house.items() if Portfolio(m).key in withheld.amounts}
        ledger.payables[withheld.id] = withheld.but(from_funds=from_funds)

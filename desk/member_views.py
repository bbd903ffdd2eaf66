"""What a close-out offers to one member. Nothing here shows a reserve, or another member's bid."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

import polars as pl

from activities.close_out import AcceptTransfer, appraisals, bidding, close_out_of, porting
from desk.report.tables import csv_of
from playbook.calendar import Instant
from playbook.close_out.appraisal import in_words
from playbook.close_out.auction import Percent
from playbook.close_out.bids import Auction
from playbook.close_out.risk import notional
from playbook.close_out.trades import QUANTITY
from playbook.model import Frozen, Refusal
from playbook.money import Money, Price
from playbook.tasks import Task
from store.files.tables import Source, read_table
from store.transaction import Transaction


class Offered(Frozen):
    symbol: str
    lots: int
    price: Price
    multiplier: Decimal | None
    notional: Money | None


class Invitation(Frozen):
    auction: str
    lot: str
    round: int
    is_open: bool
    closes_at: Instant
    pricing: str
    portfolio: dict[str, int]
    answer: Literal["", "bid", "declined"]
    receipt: str
    outcome: str
    lines: tuple[Offered, ...] = ()
    notional: Money = 0
    """Gross. An option counts as its underlying."""
    options_value: Money = 0
    ask: Money | None = None
    percent: Decimal | None = None
    own_bid: str = ""
    """The member's own bid, in words."""


def auctions_for(tx: Transaction, member: str) -> list[Invitation]:
    """All that one member may know of the auctions to which it was invited."""
    return [
        Invitation(
            **auction.model_dump(include={"lot", "round", "closes_at", "pricing", "portfolio"}),
            auction=auction.id,
            is_open=bidding.is_open(tx, auction),
            answer="bid" if own else "declined" if member in auction.declined else "",
            receipt=own.receipt if own else "",
            outcome=_outcome(tx, auction, member) if own else "",
            lines=_lines(tx, auction),
            notional=gross,
            options_value=options,
            ask=own.bid.ask if own else None,
            percent=own.bid.percent if own else None,
            own_bid=in_words(own.bid, tx.book.currency) if own else "",
        )
        for auction in tx.all(Auction).values()
        if member in auction.invited and (not auction.replaces or member in auction.performed)
        for own, (gross, options) in [(auction.standing.get(member), appraisals.worth(tx, auction))]
    ]


def _lines(tx: Transaction, auction: Auction) -> tuple[Offered, ...]:
    """A contract of an old auction may have left the books."""
    known = appraisals.at_its_marks(tx, auction)
    return tuple(
        Offered(
            symbol=symbol,
            lots=lots,
            price=auction.marks[symbol],
            multiplier=known[symbol].multiplier if symbol in known else None,
            notional=notional(known[symbol], lots, known) if symbol in known else None,
        )
        for symbol, lots in auction.portfolio.items()
    )


def _outcome(tx: Transaction, auction: Auction, member: str) -> str:
    if member in auction.unperformed:
        return "Your award was cancelled, because you did not perform."
    for won in auction.awards:
        if won.member == member:
            paid = "pay" if won.payment < 0 else "are paid"
            return f"You have won {won.percent}%, and {paid} {tx.money(abs(won.payment))}."
    return {"awarded": "Your bid was not accepted.", "failed": "Nothing was awarded."}.get(auction.state, "")


def _csv(header: Sequence[str], rows: Sequence[Sequence[object]]) -> bytes:
    return csv_of(pl.DataFrame(rows, schema=header, orient="row"))


def portfolio_csv(tx: Transaction, auction: str, member: str) -> bytes:
    """Net lots by symbol, with no account of the defaulter or its customers."""
    found, contracts = bidding.invitation(tx, auction, member), tx.book.contracts
    rows = [
        (s, contracts[s].kind, f"{contracts[s].multiplier:f}", q, f"{found.marks[s]:f}")
        for s, q in found.portfolio.items()
    ]
    return _csv(("symbol", "kind", "multiplier", "quantity", "last_settlement_price"), rows)


def bid_template(tx: Transaction, auction: str, member: str) -> bytes:
    return _csv(tuple(BidForm.model_fields), [(bidding.invitation(tx, auction, member).id, member, 100, None)])


class BidForm(Frozen):
    auction: str
    member: str
    percent: Percent
    ask: Money


def read_bid(source: Source) -> BidForm:
    if len(rows := read_table(source, BidForm)) != 1:
        raise Refusal(f"A bid is one row, and this file has {len(rows)}. Fill in the template.")
    return rows[0]


class Handover(Frozen):
    task: str
    case: str
    kind: str
    title: str
    terms: str
    due: Instant
    by_account: bool = False
    """The member may take some of the accounts."""
    bankruptcy: str = ""


def requests_to(tx: Transaction, member: str) -> list[Handover]:
    """The transfers and porting that wait for a member's answer."""
    return [
        Handover(
            task=task.id,
            case=task.case,
            kind=close_out_of(tx, task.case).current.leg.method,
            title=task.title,
            terms=task.instructions.partition("\n")[0],
            due=task.due,
            by_account=bool(porting.offer_for(tx, task.id)),
            bankruptcy="".join(task.instructions.splitlines()[2:]),
        )
        for task in tx.all(Task).values()
        if task.is_open and (task.member, task.action) == (member, AcceptTransfer.verb)
    ]


def offered_accounts(tx: Transaction, task: str, member: str | None = None) -> pl.DataFrame:
    """A row for each position of the accounts that a task offers, with the account's margin on each."""
    offer = porting.offer_for(tx, task)
    if not offer or member not in (None, offer.receiver):
        raise Refusal(f"{task} offers no customer accounts one by one{f' to {member}' if member else ''}.")
    held = tx.frame(offer.positions).group_by("account", "symbol").agg(QUANTITY.sum())
    rows = tx.frame(offer.accounts).select("account", margin="goes", stays_behind=pl.col("margin") - pl.col("goes"))
    return rows.join(held, on="account", how="left").sort("account", "symbol")


def accounts_csv(tx: Transaction, task: str, member: str | None = None) -> bytes:
    money = pl.col("margin", "stays_behind").cast(pl.Decimal(38, 2)) / 100
    return csv_of(offered_accounts(tx, task, member).with_columns(money).rename({"margin": "account_margin"}))

"""Porting customer by customer: which account goes where, and with how much of its margin (§3.4)."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta
from typing import Literal, NamedTuple

import polars as pl

from playbook.books import ACCOUNTS
from playbook.close_out.legs import Port
from playbook.close_out.trades import QUANTITY
from playbook.model import Record, Refusal, some_of
from playbook.money import Cents, Money
from playbook.pro_rata_tables import pro_rata_within

OWED = pl.Schema({"account": pl.String(), "owes": pl.Int64()})
DEFICIT, NO_RECEIVER, NO_MARGIN = "in deficit", "without a receiver", "without a margin in the books"
DAYS_TO_TRANSFER = 7
"""Calendar days from the order for relief (17 CFR 190.07)."""
_ACCOUNT, _EQUITY, _MARGIN = pl.col("account"), pl.col("equity"), pl.col("margin")


class PortingOffer(Record):
    """The accounts that one leg offers to one receiver."""

    case: str
    leg: int
    receiver: str
    task: str = ""
    accounts: str
    """The digest of their rows of the division."""
    positions: str
    """The digest of what they held when they were offered."""
    count: int
    margin: Money
    shortfall: Money = 0
    left_out: tuple[str, ...] = ()
    """The accounts that the receiver does not take."""
    state: Literal["offered", "ported", "returned"] = "offered"
    ported: int = 0
    ported_margin: Money = 0
    remark: str = ""


class OrderForRelief(Record):
    """The member's bankruptcy, under its default's id."""

    day: date
    evidence: str


def last_day_to_transfer(order_for_relief: date) -> date:
    return order_for_relief + timedelta(days=DAYS_TO_TRANSFER)


def standings(listed: pl.DataFrame, held: pl.DataFrame, debts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One member's accounts that hold positions or money, each with its `equity`: its margin less what it `owes`."""
    owed = pl.concat([OWED.to_frame(), *debts]).group_by("account").agg(pl.col("owes").sum())
    holding = held.select("account").unique().with_columns(holds=True)
    return (
        listed.drop("member")
        .join(holding, on="account", how="full", coalesce=True)
        .join(owed, on="account", how="left")
        .with_columns(pl.col("holds").fill_null(False), pl.col("owes").fill_null(0))
        .with_columns(equity=_MARGIN - pl.col("owes"))
        .filter(pl.col("holds") | (_EQUITY > 0))
        .sort("account")
    )


def cost_by_account(closed: pl.DataFrame, cost: Cents) -> pl.DataFrame:
    """A trade for several accounts costs each its share, by lots."""
    lots = closed.group_by("account").agg(QUANTITY.abs().sum()).sort("account").with_columns(trade=pl.lit(""))
    shares = pro_rata_within(lots, "trade", {"": abs(cost)}, QUANTITY)
    return lots.select("account", owes=shares if cost > 0 else -shares).cast(OWED)


def shortfall(standing: pl.DataFrame, portable: Cents) -> Cents:
    """What the accounts in credit are due beyond the margin that can leave. Others' deficits make such a hole."""
    return max(int(standing["equity"].clip(0).sum()) - portable, 0)


class Division(NamedTuple):
    accounts: pl.DataFrame
    """The standings of the leg's accounts, each with the margin that `goes`, and a `receiver` or why it `stays`."""
    shortfall: Cents

    @property
    def by_receiver(self) -> dict[str, pl.DataFrame]:
        going = self.accounts.filter(pl.col("stays").is_null()).sort("receiver", "account")
        return {str(name): rows for (name,), rows in going.partition_by("receiver", as_dict=True).items()}

    @property
    def staying(self) -> dict[str, list[str]]:
        """The accounts that are offered to nobody, by the reason."""
        rows = self.accounts.drop_nulls("stays").group_by("stays").agg(_ACCOUNT.sort()).sort("stays")
        return dict(rows.iter_rows())


def divide(standing: pl.DataFrame, leg: Port, receivers: Collection[str], portable: Cents) -> Division:
    """`receivers` are the members that may take accounts. A shortfall falls on all accounts in credit, pro rata."""
    if unknown := sorted(set(leg.accounts) - set(standing["account"])):
        raise Refusal(f"The member has no customer positions or margin in {some_of(unknown)}.")
    short, due = shortfall(standing, portable), _EQUITY.fill_null(0).clip(0)
    goes = pro_rata_within(standing.with_columns(pool=pl.lit("")), "pool", {"": portable}, due) if short else due
    backup = pl.when(pl.col("backup").is_in(list(receivers))).then("backup")
    named = pl.lit(leg.to or None, pl.String), backup, pl.lit(leg.otherwise or None, pl.String)
    stays = (
        pl.when(_MARGIN.is_null())
        .then(pl.lit(NO_MARGIN))
        .when(_EQUITY < 0)
        .then(pl.lit(DEFICIT))
        .when(pl.col("receiver").is_null())
        .then(pl.lit(NO_RECEIVER))
    )
    divided = standing.with_columns(goes=goes, receiver=pl.coalesce(named)).with_columns(stays=stays)
    return Division(divided.filter(_ACCOUNT.is_in(leg.accounts)) if leg.accounts else divided, short)


def as_offered(offered: pl.DataFrame, then: pl.DataFrame, standing: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """The offered accounts that hold `now` what they held `then`, and no less money. Any more goes with them."""
    net = pl.concat([now, then.with_columns(-QUANTITY)]).group_by("account", "symbol").agg(QUANTITY.sum())
    same = offered.join(net.filter(QUANTITY != 0), on="account", how="anti")
    gained = pl.col("now") - _EQUITY
    return (
        same.join(standing.select("account", now=_EQUITY), on="account")
        .filter(gained >= 0)
        .select("account", "holds", goes=pl.col("goes") + gained)
        .sort("account")
    )


def after_porting(
    accounts: pl.DataFrame, member: str, receiver: str, going: pl.DataFrame, names: Mapping[str, str]
) -> pl.DataFrame:
    """Every member's accounts, once `going` have arrived under their new names. What they leave keeps its row."""
    sent = going.select("account", "goes", member=pl.lit(member))
    moved = pl.col("goes").is_not_null()
    left = accounts.join(sent, on=["member", "account"], how="left").with_columns(
        margin=_MARGIN - pl.col("goes").fill_null(0), backup=pl.when(moved).then(pl.lit(receiver)).otherwise("backup")
    )
    arrived = going.select(
        member=pl.lit(receiver), account=_ACCOUNT.replace(names), margin="goes", backup=pl.lit(None, pl.String)
    )
    both = pl.concat([left.filter(~moved | (_MARGIN != 0)).select(ACCOUNTS.names()), arrived])
    return both.group_by("member", "account").agg(_MARGIN.sum(), pl.col("backup").max()).sort("member", "account")

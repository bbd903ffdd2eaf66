"""Marking and moving positions, exactly."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from math import lcm

import polars as pl
from pydantic import TypeAdapter

from playbook.books import POSITIONS, VARIATION
from playbook.contracts import Contract
from playbook.members import Origin
from playbook.model import Refusal
from playbook.money import LARGEST_AMOUNT
from playbook.portfolios import Pair
from playbook.requests import PositionChange

ACCOUNT = ("member", "origin", "account")
Portfolio = tuple[str, Origin]
"""A member and an origin that can hold positions. `portfolios.Portfolio` builds and parses its key."""
_CHANGES = TypeAdapter(tuple[PositionChange, ...], config={"defer_build": True})


def held_by(portfolios: Collection[Pair]) -> pl.Expr:
    house, customer = ([member for member, its in portfolios if its == origin] for origin in ("house", "customer"))
    member = pl.col("member")
    return pl.when(pl.col("origin") == "house").then(member.is_in(house)).otherwise(member.is_in(customer))


def margined(positions: pl.DataFrame, portfolios: Collection[Pair]) -> pl.DataFrame:
    """The open positions of these portfolios that the plan covers: those not fully collateralized (§2)."""
    return positions.filter(held_by(portfolios), ~pl.col("collateralized"), pl.col("quantity") != 0)


def net_by_symbol(positions: pl.DataFrame) -> dict[str, int]:
    net = positions.group_by("symbol").agg(pl.col("quantity").sum()).filter(pl.col("quantity") != 0)
    return dict(net.sort("symbol").iter_rows())


def held_long(positions: pl.DataFrame) -> pl.DataFrame:
    """Open interest: the `quantity` that is held long in each `symbol`."""
    return positions.select("symbol", pl.col("quantity").clip(0)).group_by("symbol").sum()


def gain_per_lot(contract: Contract, price: Decimal) -> Fraction:
    """What one long lot gains, in currency units, if the last settlement price moves to `price`."""
    return Fraction(contract.multiplier) * (Fraction(price) - Fraction(contract.price))


def gains(positions: pl.DataFrame, per_lot: Mapping[str, Fraction]) -> pl.DataFrame:
    """Each account's gain in cents, rounded once, half to even. Accounts with none are left out."""
    moves = {symbol: move * 100 for symbol, move in per_lot.items() if move}
    moved = positions.lazy().filter(pl.col("symbol").is_in(list(moves)))
    if not (lots := moved.select(pl.col("quantity").cast(pl.Int128).abs().sum()).collect().item()):
        return VARIATION.to_frame()
    scale = lcm(*(move.denominator for move in moves.values()))
    if (most := max(lots * max(abs(int(move * scale)) for move in moves.values()), 2 * scale)) >= 2**126:
        raise Refusal("These prices and quantities are too large to mark exactly. Check the prices.")
    wide = pl.Int128 if most >= 2**62 else pl.Int64
    scaled = pl.Series([int(move * scale) for move in moves.values()], dtype=wide)
    exact = pl.col("quantity").cast(wide) * pl.col("symbol").replace_strict(list(moves), scaled)
    unit, amount = pl.lit(scale, wide), pl.col("amount")
    whole, twice_rest = amount // unit, amount % unit * 2
    round_up = (twice_rest > unit) | ((twice_rest == unit) & (whole % 2 == 1))
    totals = (
        moved.select(*ACCOUNT, amount=exact)
        .group_by(ACCOUNT)
        .agg(amount.sum())
        .with_columns(amount=whole + round_up.cast(wide))
        .filter(amount != 0)
        .sort(ACCOUNT)
        .collect(engine="streaming")
    )
    if totals["amount"].abs().sum() > LARGEST_AMOUNT:
        raise Refusal("These prices move more than the largest amount. Check the prices.")
    return totals.cast(VARIATION)


def house_account(positions: pl.DataFrame, member: str) -> str:
    """The account for positions that a member takes on: its first margined house account, or else a new one."""
    accounts = positions.filter(pl.col("member") == member).select("account", "origin", "collateralized").unique()
    house = accounts.filter(pl.col("origin") == "house", ~pl.col("collateralized"))["account"]
    taken = set(accounts["account"])
    return min(house, default="") or next(name for n in range(1, len(taken) + 2) if (name := f"H{n}") not in taken)


def closing(held: pl.DataFrame, lots: Mapping[str, int]) -> pl.DataFrame:
    """The changes that close `lots` of each symbol, long if positive, taking the rows in their order."""
    quantity, wanted = pl.col("quantity"), pl.col("wanted")
    sizes = pl.DataFrame(
        {"symbol": list(lots), "wanted": list(lots.values())}, {"symbol": pl.String, "wanted": pl.Int64}
    )
    rows = held.join(sizes, on="symbol", maintain_order="left").filter(quantity.sign() == wanted.sign())
    before = quantity.abs().cum_sum().over("symbol") - quantity.abs()
    closed = rows.with_columns(quantity=-(wanted.abs() - before).clip(0, quantity.abs()) * quantity.sign())
    return closed.filter(quantity != 0).drop("wanted")


def as_changes(rows: pl.DataFrame) -> tuple[PositionChange, ...]:
    return _CHANGES.validate_json(rows.select(*ACCOUNT, "symbol", "quantity").write_json())


def changed(positions: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """The book after `changes`, which must leave it matched.

    A change first closes opposite rows in their order. Any remainder becomes a new row, so swap trades stay separate.
    """
    if unmatched := net_by_symbol(changes):
        raise ValueError(f"These changes would unmatch the book: {unmatched}")
    key = [*ACCOUNT, "symbol", "collateralized"]
    quantity, change, sided = pl.col("quantity"), pl.col("change"), [*key, "side"]
    net = changes.group_by(*key, side=quantity.sign(), maintain_order=True).agg(change=quantity.sum())
    net, rows = net.with_row_index("number"), positions.lazy().with_row_index().with_columns(side=-quantity.sign())
    joined = rows.join(net.lazy(), on=sided).select("index", "number", quantity, change).sort("index")
    before = quantity.abs().cum_sum().over("number") - quantity.abs()
    closed = joined.collect(engine="streaming").with_columns(
        closed=(change.abs() - before).clip(0, quantity.abs()) * change.sign()
    )
    sums = closed.group_by("number").agg(pl.col("closed").sum())
    left = net.join(sums, on="number", how="left", maintain_order="left").filter(change.ne_missing(pl.col("closed")))
    rest = (change - pl.col("closed").fill_null(0)).sum()
    opened = left.group_by(key, maintain_order=True).agg(quantity=rest).select(POSITIONS.names())
    quantities = positions["quantity"].clone().scatter(closed["index"], closed["quantity"] + closed["closed"])
    return pl.concat([positions.with_columns(quantities), opened]).filter(quantity != 0)

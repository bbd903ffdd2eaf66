"""Members, contracts, positions, variation and prices, each checked against the others."""

from collections.abc import Collection
from decimal import Decimal
from typing import Literal, TypeVar

import polars as pl

from playbook.books import ACCOUNTS, POSITIONS, VARIATION, Books
from playbook.contracts import Contract, Symbol
from playbook.members import ORIGINS, Clearinghouse, Member, Origin
from playbook.model import Frozen, Refusal
from playbook.money import Money, Price, pretty
from store.files import limits
from store.files.accounts import accounts_in
from store.files.mistakes import Mistakes, gathered, nearest, quoted
from store.files.tables import ROW, Source, Table, read_columns

R = TypeVar("R", bound=Frozen)

_NO_FUNDS = Clearinghouse()


class Position(Frozen):
    """A row of the positions file. It gives a quantity, with or without a side, or else long and short."""

    member: str
    origin: Origin
    account: str
    symbol: str
    quantity: int | None = None
    long: int | None = None
    short: int | None = None
    side: Literal["long", "short"] | None = None
    collateralized: bool = False
    account_margin: Money | None = None
    backup_member: str | None = None


class _Variation(Frozen):
    member: str
    origin: Origin
    account: str
    amount: Money


class _Price(Frozen):
    symbol: Symbol
    price: Price


def read_members(source: Source) -> dict[str, Member]:
    return members_in(read_columns(source, Member))


def read_contracts(source: Source) -> dict[str, Contract]:
    return contracts_in(read_columns(source, Contract))


def read_positions(source: Source) -> pl.DataFrame:
    """Whether each symbol sums to zero is for `read_books`, which knows if the file is an extract."""
    return positions_in(read_columns(source, Position, large=True), extract=True)


def read_prices(source: Source) -> dict[str, Decimal]:
    table = read_columns(source, _Price, "prices")
    rows = _keyed(table, _Price, "symbol")
    table.mistakes.refuse()
    return {symbol: row.price for symbol, row in rows.items()}


def read_variation(source: Source, members: Collection[str]) -> pl.DataFrame:
    table = read_columns(source, _Variation, "variation", large=True)
    rows, mistakes = table.values, table.mistakes
    _check_names(rows, "member", members, mistakes)
    _check_names(rows, "account", None, mistakes)
    _check_once(rows, ["member", "account"], mistakes)
    net, gross = rows.select(net=(wide := pl.col("amount").cast(pl.Int128)).sum(), gross=wide.abs().sum()).row(0)
    if gross >= 2**63:
        mistakes.add("the amounts are too large to add up. Check their units.")
    elif table.faulty.is_empty() and 2 * abs(net) > rows.height:
        mistakes.add(f"gains and losses net to {pretty(net)}, not to zero. List every account, the defaulter's too.")
    mistakes.refuse()
    return rows.select(VARIATION.names())


def read_books(
    members: Source,
    contracts: Source | None = None,
    positions: Source | None = None,
    *,
    clearinghouse: Clearinghouse = _NO_FUNDS,
    currency: str = "USD",
    extract: bool = False,
) -> Books:
    """The mistakes of all three files are told at once."""
    refusals: list[str] = []
    firms: dict[str, Member] | None = None
    listed: dict[str, Contract] | None = None
    held, accounts = POSITIONS.to_frame(), ACCOUNTS.to_frame()
    with gathered(refusals):
        firms = read_members(members)
    with gathered(refusals):
        listed = {} if contracts is None else read_contracts(contracts)
    with gathered(refusals):
        if positions is not None:
            accounts = accounts_in(table := read_columns(positions, Position, large=True), firms)
            held = positions_in(table, extract, firms, listed)
    if refusals:
        raise Refusal("\n".join(refusals))
    return Books(firms or {}, listed or {}, held, clearinghouse, currency, extract, accounts)


def check_books(books: Books, name: str) -> None:
    """The checks of `read_books`, for books that came from an API."""
    mistakes = Mistakes(name)
    if not books.members:
        mistakes.add("no member is listed.")
    _check_underlyings(books.contracts, {}, mistakes)
    rows = books.positions.with_row_index(ROW, 1)
    for key in POSITIONS:
        mistakes.reject(rows.filter(pl.col(key).is_null()), key, lambda _: "this is empty. Give it a value.")
    _check_names(rows, "origin", ORIGINS, mistakes)
    mistakes.reject(
        rows.filter(~pl.col("quantity").is_between(-limits.LOTS, limits.LOTS)),
        "quantity",
        lambda row: f"{row['quantity']} is above the largest quantity, {limits.LOTS:,}.",
    )
    _check_positions(rows, books.extract, books.members, books.contracts, mistakes)
    mistakes.refuse()


def members_in(table: Table) -> dict[str, Member]:
    members = _keyed(table, Member, "id")
    if table.values.is_empty():
        table.mistakes.add("no member is listed.")
    table.mistakes.refuse()
    return members


def contracts_in(table: Table) -> dict[str, Contract]:
    contracts = _keyed(table, Contract, "symbol")
    _check_underlyings(contracts, dict(table.values.select("symbol", ROW).rows()), table.mistakes)
    table.mistakes.refuse()
    return contracts


def positions_in(
    table: Table, extract: bool, members: Collection[str] | None = None, symbols: Collection[str] | None = None
) -> pl.DataFrame:
    rows = table.values.with_columns(quantity=_net(table), collateralized=pl.col("collateralized").fill_null(False))
    # A quantity that could not be read would upset its symbol's sum, and be told twice.
    _check_positions(rows, extract or bool(table.mistakes.found), members, symbols, table.mistakes)
    table.mistakes.refuse()
    return rows.select(POSITIONS.names())


def _net(table: Table) -> pl.Expr:
    """Lots with short negative, from whichever columns the file has."""
    rows, mistakes = table.values, table.mistakes
    quantity, long, short, side = map(pl.col, ("quantity", "long", "short", "side"))

    def reject(wrong: pl.Expr, key: str, cause: str) -> None:
        faults = rows.filter(wrong).filter(~pl.col(ROW).is_in(table.faulty.implode()))
        mistakes.reject(faults, key, lambda row: cause.format_map(row))

    if "side" in table.given:
        reject((side == "long") & (quantity < 0), "quantity", "{quantity} is negative, but its side is long.")
        reject(side.is_null() & (quantity > 0), "side", "this is empty. Write long or short.")
        quantity = pl.when(side == "short").then(-quantity.abs()).otherwise(quantity)
    if table.given & {"long", "short"}:
        reject(long < 0, "long", "{long} is negative. Write it under short.")
        if (rows["short"] > 0).any():
            reject(short < 0, "short", "{short} is negative, but other shorts are positive. Write them all one way.")
        net = pl.when(long.is_not_null() | short.is_not_null()).then(long.fill_null(0) - short.abs().fill_null(0))
        reject(quantity != net, "quantity", "{quantity} is not long less short.")
        quantity = pl.coalesce(quantity, net)
    elif "quantity" not in table.given and (table.given or rows.height):
        mistakes.add("the column quantity is missing. Give it, or the columns long and short.")
        return quantity
    reject(quantity.is_null(), "quantity", "this is empty. Give it a value.")
    return quantity


def _keyed(table: Table, model: type[R], key: str) -> dict[str, R]:
    _check_once(table.values, [key], table.mistakes)
    return {getattr(row, key): row for row in table.models(model).values()}


def _check_positions(
    rows: pl.DataFrame,
    extract: bool,
    members: Collection[str] | None,
    symbols: Collection[str] | None,
    mistakes: Mistakes,
) -> None:
    _check_names(rows, "member", members, mistakes)
    _check_names(rows, "symbol", symbols, mistakes)
    _check_names(rows, "account", None, mistakes)
    house = rows.filter(origin="house").group_by("member", "account").agg(house_row=pl.col(ROW).min())
    shared = rows.lazy().filter(origin="customer").join(house.lazy(), on=["member", "account"])
    mistakes.reject(
        shared.group_by("member", "account").agg(pl.col(ROW, "house_row").min()).sort(ROW).collect(),
        "account",
        lambda row: (
            f"{quoted(row['account'])} of {row['member']} is a customer account here and a house account "
            f"in row {row['house_row']}. Give each its own name."
        ),
    )
    if not extract:
        mistakes.reject(
            rows.group_by("symbol").agg(pl.col("quantity").sum()).filter(pl.col("quantity") != 0).sort("symbol"),
            "",
            lambda row: (
                f"the positions in {row['symbol']} sum to {row['quantity']:,}, not to zero. "
                "Add the other side, or declare the file an extract."
            ),
        )


def _check_names(rows: pl.DataFrame, key: str, known: Collection[str] | None, mistakes: Mistakes) -> None:
    """Each name is one of those known. Where none are known, it can at least be an id."""

    def cause(row: dict[str, str]) -> str:
        if known is None:
            what, more = ("a symbol", "") if key == "symbol" else ("an id", ", and no slash")
            return f"{quoted(row[key])} cannot be {what}. Use 1 to 64 printable characters{more}."
        advice = nearest(row[key], known) if len(known) <= 2_000 else ""
        return f"unknown {key} {quoted(row[key])}.{advice or ' Correct it, or add it to the books.'}"

    name = pl.col(key)
    if known is None:
        barred = r"\p{C}" if key == "symbol" else r"[/\p{C}]"
        wrong = name.str.contains(barred) | ~name.str.len_chars().is_between(1, 64)
    else:
        wrong = ~name.is_in(list(known))
    if rows.select(name.unique()).select(wrong.any()).item():
        mistakes.reject(rows.select(ROW, key).filter(wrong), key, cause)


def _check_once(rows: pl.DataFrame, keys: list[str], mistakes: Mistakes) -> None:
    first = rows.select(ROW, *keys).drop_nulls().with_columns(first=pl.col(ROW).min().over(keys))
    mistakes.reject(
        first.filter(pl.col(ROW) != pl.col("first")),
        keys[-1],
        lambda row: (
            f"{quoted('/'.join(row[key] for key in keys))} is listed twice, first in row {row['first']}. Keep one."
        ),
    )


def _check_underlyings(contracts: dict[str, Contract], rows: dict[str, int], mistakes: Mistakes) -> None:
    for symbol, contract in contracts.items():
        if contract.underlying and contract.underlying not in contracts and contract.underlying not in rows:
            cause = f"{quoted(contract.underlying)}, the underlying of {symbol}, is not listed. Add it."
            mistakes.add(cause, rows.get(symbol, 0), "underlying")

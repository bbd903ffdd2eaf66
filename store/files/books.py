"""Members, contracts, positions, variation and prices, each checked against the others."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple, TypeVar

import polars as pl

from playbook.books import POSITIONS, VARIATION, Books
from playbook.contracts import Contract, Symbol
from playbook.members import ORIGINS, Clearinghouse, Member, Origin
from playbook.model import Frozen, Refusal, some_of
from playbook.money import Money, Price, pretty
from store.files import limits
from store.files.accounts import accounts_in
from store.files.grids import Grid
from store.files.jobs import ANY_JOB, Job
from store.files.mistakes import Mistakes, gathered, nearest, quoted
from store.files.tables import ROW, Rows, Source, Table, read_columns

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
    account_class: Literal["futures", "swaps"] | None = None


class _Variation(Frozen):
    member: str
    origin: Origin
    account: str
    amount: Money


class _Price(Frozen):
    symbol: Symbol
    price: Price


class DaysPrices(NamedTuple):
    prices: dict[str, Decimal]
    unlisted: tuple[str, ...]
    """The contracts that the file names and the books do not."""


MODELS: dict[str, type[Frozen]] = {"members": Member, "contracts": Contract, "positions": Position}
_KEYS = {"members": ("id",), "contracts": ("symbol",), "positions": ("member", "account", "symbol")}


def book_table(source: Source | Grid, kind: str, job: Job = ANY_JOB) -> Table:
    """One of the tables in MODELS, before it is checked against the others."""
    summed = kind == "positions"
    return read_columns(source, MODELS[kind], kind, summed, job=job, key=_KEYS[kind], one_day=True, added_up=summed)


def read_members(source: Source, job: Job = ANY_JOB) -> dict[str, Member]:
    return members_in(book_table(source, "members", job))


def read_contracts(source: Source, job: Job = ANY_JOB) -> dict[str, Contract]:
    return contracts_in(book_table(source, "contracts", job))


def read_positions(source: Source) -> pl.DataFrame:
    """Read positions without checking that each symbol sums to zero.

    `read_books` does that, unless it is an extract.
    """
    return positions_in(book_table(source, "positions"), extract=True)


def read_prices(source: Source) -> dict[str, Decimal]:
    return read_days_prices(source, ANY_JOB).prices


def read_days_prices(source: Source, job: Job) -> DaysPrices:
    """Read a day's prices.

    An exchange's file lists all its contracts, so only rows for the job's contracts are read.
    """
    table = read_columns(source, _Price, "prices", job=replace(job, whole_market=True), key=("symbol",), one_day=True)
    rows = _keyed(table, _Price, "symbol")
    if job.contracts and not isinstance(source, Rows):
        priced = [symbol for symbol, each in job.contracts.items() if each.kind != "option" and each.price]
        table.mistakes.reject(
            table.values.filter(pl.col("symbol").is_in(priced), pl.col("price").is_in(["0", "-0"])),
            "price",
            lambda row: (
                f"files write 0 for no price, and {row['symbol']} was not at 0. If it is now, type it on the console."
            ),
        )
    if table.values.is_empty() and not table.unlisted:
        table.mistakes.add("no price is listed.")
    table.mistakes.refuse()
    return DaysPrices({symbol: row.price for symbol, row in rows.items()}, tuple(table.unlisted))


def read_variation(source: Source, members: Collection[str], job: Job = ANY_JOB) -> pl.DataFrame:
    key = ("member", "account")
    table = read_columns(source, _Variation, "variation", large=True, job=job, key=key, one_day=True, added_up=True)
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
    members: Source | None,
    contracts: Source | None = None,
    positions: Source | None = None,
    *,
    clearinghouse: Clearinghouse = _NO_FUNDS,
    currency: str = "USD",
    extract: bool = False,
    day: date | None = None,
    kept: Books | None = None,
) -> Books:
    """Read members, contracts and positions, and report the mistakes of all three files together.

    `day` is the date that the prices must have. A table that is not given comes from `kept`, and must fit the others.
    """
    refusals: list[str] = []
    kept = kept or Books({}, extract=extract)
    firms: dict[str, Member] | None = None
    listed: dict[str, Contract] | None = None
    held, accounts = kept.positions, kept.accounts
    with gathered(refusals):
        if members is None and not kept.members:
            raise Refusal("No members are loaded yet. Give the members file.")
        firms = kept.members if members is None else read_members(members, Job(currency))
    with gathered(refusals):
        listed = kept.contracts if contracts is None else read_contracts(contracts, Job(currency, day))
    with gathered(refusals):
        if positions is None:
            extract = kept.extract
            _check_kept(kept, firms, listed)
        else:
            table = book_table(positions, "positions", Job(currency, contracts=listed))
            if day and table.day and table.day < day:
                table.mistakes.add(f"these positions are of {table.day}, before the prices of {day}. Give later ones.")
            accounts = accounts_in(table, firms)
            held = positions_in(table, extract, firms, listed)
    if refusals:
        raise Refusal("\n".join(refusals))
    return Books(firms or {}, listed or {}, held, clearinghouse, currency, extract, accounts)


def _check_kept(kept: Books, members: Mapping[str, Member] | None, symbols: Collection[str] | None) -> None:
    """Check that the positions and customer accounts already loaded fit the new members and contracts."""
    mistakes = Mistakes("The positions that are loaded")
    named = {*kept.positions["member"].unique(), *kept.accounts["backup"].drop_nulls().unique()}
    for file, names, known in (
        ("members", named, members),
        ("contracts", {*kept.positions["symbol"].unique()}, symbols),
    ):
        if known is not None and (gone := sorted(names - set(known))):
            mistakes.add(f"the {file} file lacks {some_of(gone)}. Keep their rows, or load new positions with it.")
    margins = kept.accounts.group_by("member").agg(pl.col("margin").cast(pl.Int128).sum()).sort("member")
    for member, total in margins.iter_rows():
        if members and members is not kept.members and member in members and total > members[member].customer_margin:
            cause = f"{member}'s accounts have {pretty(total)} of margin, which is more than its new customer_margin."
            mistakes.add(f"{cause} Correct that, or load new positions with it.")
    mistakes.refuse()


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
    # An unreadable quantity would also upset its symbol's sum, and so be reported twice.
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
        shared.group_by("member", "account").agg(pl.col(ROW, "house_row").min()).sort(ROW).collect(engine="streaming"),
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
    """Check that each name in a column is `known`. If no list is given, check that it is a valid id or symbol."""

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

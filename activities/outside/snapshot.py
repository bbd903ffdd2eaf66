"""The clearing system's snapshot as books."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from activities.outside.contract import Position, Snapshot
from activities.outside.failures import Declined
from playbook.books import POSITIONS, Books
from playbook.model import Refusal
from store.files.books import check_books


def as_frame(positions: Sequence[Position]) -> pl.DataFrame:
    return pl.DataFrame(positions, schema=POSITIONS).with_columns(pl.col("collateralized").fill_null(False))


def as_books(snapshot: Snapshot, pages: Sequence[pl.DataFrame]) -> Books:
    positions = pl.concat([POSITIONS.to_frame(), *pages], rechunk=True)
    listed = {"member": [m.id for m in snapshot.members], "symbol": [c.symbol for c in snapshot.contracts]}
    for column, names in listed.items():
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise Declined(f"The clearing system's books list the {column} {repeated[0]!r} twice.")
    books = Books(
        members={member.id: member for member in snapshot.members},
        contracts={contract.symbol: contract for contract in snapshot.contracts},
        positions=positions,
        clearinghouse=snapshot.clearinghouse,
        currency=snapshot.currency,
        extract=snapshot.extract,
    )
    try:
        check_books(books, "The clearing system's books")
    except Refusal as refusal:
        raise Declined(str(refusal)) from None
    return books

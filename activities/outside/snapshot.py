"""The clearing system's snapshot as books."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from activities.outside.contract import Position, Snapshot
from activities.outside.failures import Declined
from playbook.books import POSITIONS, Books


def as_frame(positions: Sequence[Position]) -> pl.DataFrame:
    return pl.DataFrame(positions, schema=POSITIONS).with_columns(pl.col("collateralized").fill_null(False))


def as_books(snapshot: Snapshot, pages: Sequence[pl.DataFrame]) -> Books:
    positions = pl.concat([POSITIONS.to_frame(), *pages], rechunk=True)
    listed = {"member": [m.id for m in snapshot.members], "symbol": [c.symbol for c in snapshot.contracts]}
    for column, names in listed.items():
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise Declined(f"The clearing system's books list the {column} {repeated[0]!r} twice.")
        if unknown := set(positions[column].unique()) - set(names):
            raise Declined(
                f"The clearing system's positions name the {column} {min(unknown)!r}, which it does not list."
            )
    return Books(
        members={member.id: member for member in snapshot.members},
        contracts={contract.symbol: contract for contract in snapshot.contracts},
        positions=positions,
        clearinghouse=snapshot.clearinghouse,
        currency=snapshot.currency,
        extract=snapshot.extract,
    )

"""Whether a file holds members, contracts or positions."""

from collections.abc import Iterator
from pathlib import Path

from playbook.contracts import Contract
from playbook.members import Member
from playbook.model import Frozen
from store.files import limits
from store.files.books import Position
from store.files.columns import columns_of, folded, recognised
from store.files.sources import content_of
from store.files.tables import WORKBOOK, Table, grid_in, read_columns

MODELS: dict[str, type[Frozen]] = {"members": Member, "contracts": Contract, "positions": Position}


def tables_in(path: Path) -> Iterator[tuple[str, Table]]:
    """Each sheet that is named for a kind, or else the file's one table, known by its header."""
    content, name = content_of(path, limits.BOOK_BYTES), str(path)
    titles = []
    if content.startswith(WORKBOOK):
        from store.files.workbooks import sheet_names

        titles = [folded(title) for title in sheet_names(content, name)]
    if named := [kind for kind in MODELS if kind in titles]:
        for kind in named:
            yield kind, read_columns(path, MODELS[kind], kind, large=kind == "positions")
        return
    every = tuple(column for model in MODELS.values() for column in columns_of(model))
    grid = grid_in(content, name, every, "members", limits.BOOK_ROWS)
    kind = max(MODELS, key=lambda each: recognised(grid.headers, columns_of(MODELS[each])))
    if kind != "positions":
        limits.within(name, grid.cells.height, limits.TABLE_ROWS, "rows")
    yield kind, read_columns(grid, MODELS[kind])

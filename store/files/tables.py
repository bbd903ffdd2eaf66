"""The one table reader. A row model gives the columns and their types."""

from dataclasses import dataclass
from typing import TypeVar

import polars as pl
from pydantic import BaseModel, ValidationError

from store.files import limits
from store.files.cells import type_of, typed
from store.files.columns import Column, columns_of
from store.files.delimited import delimited_grid
from store.files.formats import refuse_foreign
from store.files.grids import Grid, Score, inline_grid
from store.files.headers import placed
from store.files.mistakes import ROW, Mistakes, cause_of
from store.files.sources import Rows, Source, Upload, content_of, name_of
from store.files.totals import note_rows, total_rows

__all__ = ["ROW", "WORKBOOK", "Rows", "Source", "Table", "Upload", "grid_in", "read_columns", "read_table"]

M = TypeVar("M", bound=BaseModel)

WORKBOOK = b"PK\x03\x04"
_SPACE = " \t\r\n\xa0\u2007\u2009\u202f\u200b\u200e\u200f\u3000\ufeff"


@dataclass(frozen=True)
class Table:
    """A file as it was understood, with the mistakes found so far. Add your own, then call `mistakes.refuse()`."""

    values: pl.DataFrame
    """ROW and each of the model's columns. Null where a cell is empty or has a mistake."""
    given: frozenset[str]
    mistakes: Mistakes
    faulty: pl.Series
    """The rows that hold a cell which could not be read."""
    ignored_columns: list[str]
    ignored_rows: list[int]
    continental: bool
    """It has semicolons or decimal commas."""

    def models(self, model: type[M]) -> dict[int, M]:
        """The sound rows, by row number."""
        rows, faulty = {}, set(self.faulty)
        for cells in self.values.iter_rows(named=True):
            number = cells.pop(ROW)
            given = {key: cell for key, cell in cells.items() if cell is not None}
            try:
                row = model.model_validate(given)
            except ValidationError as failure:
                for error in failure.errors():
                    key = str(error["loc"][0]) if error["loc"] else ""
                    if key in given or (number not in faulty and not key):
                        self.mistakes.add(cause_of(error), number, key)
            else:
                if number not in faulty:
                    rows[number] = row
        return rows


def read_table(source: Source, model: type[M]) -> list[M]:
    table = read_columns(source, model)
    rows = table.models(model)
    table.mistakes.refuse()
    return list(rows.values())


def read_columns(source: Source | Grid, model: type[BaseModel], sheet: str = "", large: bool = False) -> Table:
    """Typed columns, without the model's own checks. `large` raises the limits to those for positions."""
    columns = columns_of(model)
    grid = source if isinstance(source, Grid) else _grid(source, columns, sheet or f"{model.__name__.lower()}s", large)
    mistakes = Mistakes(grid.name)
    places, ignored_columns = placed(grid, columns, mistakes)
    text = _trimmed(grid, places)
    read, causes, notation = typed({column: text[column.name] for column in places}, grid)
    values = text.select(ROW).with_columns(
        read[each].alias(each.name) if each in read else pl.lit(None, type_of(each)).alias(each.name)
        for each in columns
    )
    ignored_rows = [] if grid.inline else total_rows(text, values, list(places), mistakes)
    if not grid.inline:
        ignored_rows += note_rows(text.tail(40).filter(~pl.col(ROW).is_in(ignored_rows)))
    if ignored_rows:
        text, values = (frame.filter(~pl.col(ROW).is_in(ignored_rows)) for frame in (text, values))
    faulty = [text[ROW].clear()]
    for column in places:
        if causes[column] or (column.required and text[column.name].has_nulls()):
            faulty.append(_unread(text, column, causes[column], mistakes))
    if grid.counted:
        _check_lengths(grid, places, text[ROW], mistakes)
    if grid.merged:
        _check_merged(grid, places, set(text[ROW]), mistakes)
    given = frozenset(column.name for column in places)
    return Table(
        values, given, mistakes, pl.concat(faulty), ignored_columns, sorted(ignored_rows), notation.continental
    )


def _grid(source: Source, columns: tuple[Column, ...], sheet: str, large: bool) -> Grid:
    name, most_rows = name_of(source), limits.BOOK_ROWS if large else limits.TABLE_ROWS
    if isinstance(source, Rows):
        limits.within(name, len(source.rows), most_rows, "rows")
        return inline_grid(source)
    content = content_of(source, limits.BOOK_BYTES if large else limits.TABLE_BYTES)
    return grid_in(content, name, columns, sheet, most_rows)


def grid_in(
    content: bytes, name: str, columns: tuple[Column, ...], sheet: str, most_rows: int, score: Score | None = None
) -> Grid:
    """The content decides the format, since exports are often misnamed."""
    refuse_foreign(content, name, "Export the table as CSV or .xlsx.", as_table=True)
    if content.startswith(WORKBOOK):
        from store.files.workbooks import workbook_grid

        return workbook_grid(content, name, columns, most_rows, sheet, score)
    return delimited_grid(content, name, columns, most_rows, score)


def _trimmed(grid: Grid, places: dict[Column, str]) -> pl.DataFrame:
    """The model's columns without padding, and without blank rows."""
    cells = {column.name: pl.col(place) for column, place in places.items()}
    text = grid.cells.select(ROW, **cells)
    if not grid.tidy:
        text = text.with_columns(pl.col(name).str.strip_chars(_SPACE) for name in cells)
        text = text.with_columns(pl.when(pl.col(name) != "").then(name) for name in cells)
    if cells and not grid.inline and all(text[name].has_nulls() for name in cells):
        return text.filter(pl.any_horizontal(pl.col(name).is_not_null() for name in cells))
    return text


def _check_lengths(grid: Grid, places: dict[Column, str], rows: pl.Series, mistakes: Mistakes) -> None:
    """A row that was cut off, or has lost a cell, must not read as zeros."""
    if money := [(int(place), column.name) for column, place in places.items() if column.zero]:
        last, name = max(money)
        short = grid.cells.filter(pl.col(str(last)).is_null() & pl.col(ROW).is_in(rows.implode()))
        mistakes.reject(short, name, lambda _: "the row ends before this column. Give it every cell, empty or not.")


def _check_merged(grid: Grid, places: dict[Column, str], rows: set[int], mistakes: Mistakes) -> None:
    """A word that spans rows holds for each. An amount or a quantity could as well be their sum."""
    columns = {place: column for column, place in places.items() if column.kind != "text"}
    for (row, place), filled in grid.merged.items():
        if row in rows and (column := columns.get(place)) and (not filled or column.kind in ("money", "whole")):
            mistakes.add("this cell is merged with another. Unmerge them, and give each its value.", row, column.name)


def _unread(text: pl.DataFrame, column: Column, causes: dict[str, str], mistakes: Mistakes) -> pl.Series:
    cell = pl.col(column.name)
    rows = text.select(ROW, cell).filter(cell.is_in(list(causes)) | (cell.is_null() & column.required))
    mistakes.reject(rows, column.name, lambda row: causes.get(row[column.name], "this is empty. Give it a value."))
    return rows[ROW]

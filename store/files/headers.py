"""Which of a grid's columns is which of the model's."""

import re
from difflib import get_close_matches

import polars as pl

from store.files.cells import chosen
from store.files.columns import Column, folded, spellings
from store.files.grids import Grid
from store.files.mistakes import ROW, Mistakes, nearest, quoted

_FIGURE = r"^[-+−(\s]*(?:[$€£]|USD|EUR|GBP)?[-−(\s]*[0-9][0-9.,'\s]*[-)\s€$£]*$"
_NOT_MONEY = re.compile(r"(phone|fax|zip|code|id|no|nr|number|index|row|line|rank|tier|year|date|since)$|^unnamed")


def placed(grid: Grid, columns: tuple[Column, ...], mistakes: Mistakes) -> tuple[dict[Column, str], list[str]]:
    """The place of each column that is present, and the headers that are left out."""
    known = spellings(columns)
    headers = {str(place): header.strip() for place, header in enumerate(grid.headers)}
    exact = {folded(column.name) for column in columns} & {folded(header) for header in headers.values()}
    places: dict[Column, str] = {}
    others: dict[str, str] = {}
    for place in grid.cells.columns[1:]:
        header = headers.get(place, "")
        column = known.get(folded(header))
        if column is None or (folded(column.name) in exact and folded(header) not in exact):
            others[place] = header
        elif column in places:
            mistakes.add(f"{quoted(headers[places[column]])} and {quoted(header)} both give {column.name}. Keep one.")
        else:
            places[column] = place
    absent = tuple(column for column in columns if column not in places)
    for place, header in others.items():
        if grid.inline:
            names = [column.name for column in columns]
            advice = nearest(header, names) or f" The keys here are {', '.join(names)}."
            row = grid.cells.filter(pl.col(place).is_not_null())[ROW].min()
            mistakes.add(f"unknown key {quoted(header)}.{advice}", row if isinstance(row, int) else 0)
        elif not header:
            _check_unnamed(grid, place, min(map(int, places.values()), default=0), mistakes)
        elif not header.startswith("#"):
            _check_unknown(header, grid.cells[place], absent, mistakes)
    for column in absent:
        if column.required and (grid.headers or grid.cells.height):
            mistakes.add(f"the column {column.name} is missing. It has {', '.join(map(quoted, grid.headers))}.")
    return places, [header for header in others.values() if header]


def _check_unnamed(grid: Grid, place: str, first: int, mistakes: Mistakes) -> None:
    """Left of the table it is an index. Elsewhere it shows that cells have slipped."""
    if int(place) > first:
        filled = grid.cells.select(ROW, place).filter(pl.col(place).str.strip_chars() != "")
        for row, cell in filled.head(20).rows():
            advice = f"Name the column, or put quotes round a value that holds {quoted(grid.separator)}."
            mistakes.add(f"{quoted(cell.strip())} is under no header. {advice}", row)
        mistakes.unlisted += max(filled.height - 20, 0)


def _check_unknown(header: str, cells: pl.Series, absent: tuple[Column, ...], mistakes: Mistakes) -> None:
    """A column is left out only where it cannot be a missing one under a wrong name."""
    key, wanted = folded(header), spellings(absent)
    close = get_close_matches(key, [each for each in wanted if len(each) > 4], n=1, cutoff=0.82)
    close += [folded(each.name) for each in absent if sorted(key) == sorted(folded(each.name))]
    words = cells.head(1_000).drop_nulls().unique().to_list()
    for column in absent:
        if len({chosen(word.strip(), column.choices) for word in words} - {None}) > 1:
            close.append(folded(column.name))
    money = [column.name for column in absent if column.zero]
    unknown = f"unknown column {quoted(header)}"
    advice = f"Rename it, or head it {quoted('#' + header)} to leave it out."
    if close:
        mistakes.add(f"{unknown}. Did you mean {wanted[close[0]].name}? {advice}")
    elif money and not _NOT_MONEY.search(key) and cells.str.contains(_FIGURE).any():
        mistakes.add(f"{unknown} holds figures, and these are not given: {', '.join(money)}. {advice}")

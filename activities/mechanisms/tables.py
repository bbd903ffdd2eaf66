"""The tables of proposals and reviews."""

from collections.abc import Iterable, Sequence

from playbook.gates import Table


def table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], most: int | None = None
) -> tuple[Table, ...]:
    """One table, or none if it has no rows. With `most`, a longer one is cut short and says so."""
    cells = tuple(tuple(map(str, row)) for row in rows)
    cut = f", the first {most:,} of {len(cells):,}" if most and len(cells) > most else ""
    return (Table(title=title + cut, columns=tuple(columns), rows=cells[:most]),) if cells else ()

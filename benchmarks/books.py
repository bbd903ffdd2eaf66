"""Large books and their scenarios, the same on every run."""

import shutil
from pathlib import Path

import polars as pl
import yaml

MEMBERS, SYMBOLS, ROWS_PER_ACCOUNT = 100, 50, 5
HAIRCUT_DAYS = ("2027-03-10", "2027-03-11", "2027-03-12")


def _write(folder: Path, members: int, house_loss: int, **keys: object) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    rows = {"id": [f"M{n:04d}" for n in range(members)], "gf_requirement": [1_000_000] * members}
    pl.DataFrame(rows).write_csv(folder / "members.csv")
    default = {"member": "M0000", "at": "2027-03-10 09:30", "unpaid": {"house": house_loss}}
    (folder / "scenario.yaml").write_text(yaml.safe_dump({"members": "members.csv", "defaults": [default], **keys}))
    return folder / "scenario.yaml"


def all_assessed(folder: Path, members: int) -> Path:
    """The loss takes every deposit and as much again in assessments."""
    return _write(folder, members, 2_000_000 * members)


def with_positions(folder: Path, positions: int) -> Path:
    """Three haircut days and a partial tear-up. A tenth of the accounts are house accounts."""
    folder.mkdir(parents=True, exist_ok=True)
    row = pl.int_range(positions, dtype=pl.Int64)
    pair, account = row // 2, (row * 7919) % positions // ROWS_PER_ACCOUNT
    pl.select(
        member=pl.format("M{}", (account % MEMBERS).cast(pl.String).str.zfill(4)),
        origin=pl.when(account // MEMBERS % 10 == 0).then(pl.lit("house")).otherwise(pl.lit("customer")),
        account=pl.format("A{}", account // MEMBERS),
        symbol=pl.format("S{}", (pair * 31 + pair // 1009) % SYMBOLS),
        quantity=(pair * 48271 % 199 + 1) * (1 - row % 2 * 2),
    ).write_csv(folder / "positions.csv")
    contracts = [{"symbol": f"S{n}", "kind": "future", "multiplier": "0.1", "price": 1000} for n in range(SYMBOLS)]
    cycles = [
        {"date": day, "prices": {f"S{n}": 1000 + (n * 37 + d * 11) % 61 - 30 for n in range(SYMBOLS)}}
        for d, day in enumerate(HAIRCUT_DAYS)
    ]
    all_resources = 1_000_000 + 4_000_000 * (MEMBERS - 1)
    return _write(
        folder, MEMBERS, all_resources + positions // 2, contracts=contracts, positions="positions.csv", cycles=cycles
    )


def as_formatted(scenario: Path, folder: Path) -> Path:
    """The same books, with each quantity as an accountant's spreadsheet shows it: `12.00`, or `(12.00)` if short."""
    shutil.copytree(scenario.parent, folder)
    lots = pl.col("quantity")
    shown = pl.when(lots < 0).then(pl.format("({}.00)", -lots)).otherwise(pl.format("{}.00 ", lots))
    pl.read_csv(folder / "positions.csv").with_columns(quantity=shown).write_csv(folder / "positions.csv")
    return folder / scenario.name

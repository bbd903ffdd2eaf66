"""Verifying a journal, beside the drill that wrote it and beside a shorter one: `python -m benchmarks.verifier`."""

import tempfile
import time
from pathlib import Path
from statistics import median

import yaml

from benchmarks import books
from benchmarks.drills import DMP, drill, run, show
from verifier.examination import examine


def against_the_drill(folder: Path) -> None:
    scenario, drills, checks = books.all_assessed(folder / "books", 1000), [], []
    for out in (folder / str(turn) for turn in range(3)):
        drills.append(run(drill(scenario)(out))[0])
        checks.append(run([DMP, "audit", "verify", str(out / "journal.jsonl")])[0])
    show("Verifying the 1,000-member drill's journal / running that drill", median(checks), median(drills), 1)


def _journal(folder: Path, defaults: int) -> bytes:
    """Members of a hundred fail an hour apart, and each draws on every survivor's deposit."""
    scenario = books.all_assessed(folder, 100)
    times = (f"2027-03-{8 + n // 7:02d} {9 + n % 7:02d}:30" for n in range(defaults))
    failing = [{"member": f"M{n:04d}", "at": at, "unpaid": {"house": 1_100_000}} for n, at in enumerate(times)]
    scenario.write_text(yaml.safe_dump({"members": "members.csv", "defaults": failing}))
    run(drill(scenario)(folder / "out"))
    return (folder / "out" / "journal.jsonl").read_bytes()


def ten_times_the_entries(folder: Path) -> None:
    """In this process, since starting one would flatter the ratio. The longer journal's time is scaled to ten times."""
    short, long = (_journal(folder / str(defaults), defaults) for defaults in (1, 14))

    def timed(journal: bytes) -> float:
        start = time.perf_counter()
        examine(journal)
        return time.perf_counter() - start

    few, many = map(median, zip(*((timed(short), timed(long)) for _ in range(7)), strict=True))
    counts = short.count(b"\n"), long.count(b"\n")
    scaled = many * 10 * counts[0] / counts[1]
    show("Verifying ten times the entries / those", scaled, few, 12, f"; {counts[1]:,} entries and {counts[0]:,}")


if __name__ == "__main__":
    for benchmark in (against_the_drill, ten_times_the_entries):
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(Path(scratch))

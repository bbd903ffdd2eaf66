"""What-if for 100 members, 100,000 positions and 100 shocks, beside one scripted drill. Target: a ratio of 1 or less.

Run it with `python -m benchmarks.what_if`.
"""

import csv
import json
import random
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

DMP = str(Path(sys.executable).with_name("dmp"))
MEMBERS, POSITIONS, SHOCKS, SYMBOLS, ROUNDS = 100, 100_000, 100, 100, 3


def write_books(folder: Path) -> list[str]:
    """Members of very different sizes, deposits above and below their requirements, and every symbol in every shock."""
    rng = random.Random(1)
    sizes = {f"M{n:03d}": rng.lognormvariate(0, 1) for n in range(MEMBERS)}
    symbols = [f"F{n:03d}" for n in range(SYMBOLS)]
    holders = rng.choices(list(sizes), list(sizes.values()), k=POSITIONS)
    trades = [(rng.choice(symbols), rng.randint(1, 400)) for _ in range(POSITIONS // 2)]
    sides = [(symbol, sign * lots) for symbol, lots in trades for sign in (1, -1)]
    origins = rng.choices(("house", "customer"), k=POSITIONS)
    markets = [rng.uniform(-60, 60) for _ in range(SHOCKS)]
    tables = {
        "members": [
            ("id", "gf_requirement", "gf_deposit", "house_margin", "customer_margin"),
            *((m, *(f"{s * 1e5 * f:.2f}" for f in (1, rng.uniform(0.9, 1.5), 5, 5))) for m, s in sizes.items()),
        ],
        "contracts": [
            ("symbol", "kind", "multiplier", "price"),
            *((symbol, "future", "0.1", f"{rng.uniform(1000, 50_000):.2f}") for symbol in symbols),
        ],
        "positions": [
            ("member", "origin", "account", "symbol", "quantity"),
            *((m, o, f"{o}-{rng.randrange(100)}", *side) for m, o, side in zip(holders, origins, sides, strict=True)),
        ],
        "shocks": [
            ("shock", "symbol", "percent"),
            *((f"S{n}", s, f"{move + rng.uniform(-20, 20):.2f}") for n, move in enumerate(markets) for s in symbols),
        ],
    }
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    books = [f"--{name}={folder / name}.csv" for name in ("members", "contracts", "positions")]
    return ["what-if", str(folder / "shocks.csv"), *books, "--contribution=500000", "--surplus=250000"]


def timed(*arguments: str) -> tuple[float, str]:
    """From process start to exit."""
    start = time.perf_counter()
    run = subprocess.run([DMP, *arguments, "--json"], check=True, capture_output=True, text=True)
    return time.perf_counter() - start, run.stdout


def main() -> None:
    drills, what_ifs = [], []
    with TemporaryDirectory() as folder:
        what_if = write_books(Path(folder))
        for turn in range(ROUNDS):
            drills.append(timed("drill", "run", "nasdaq-2018", f"--out={folder}/drill-{turn}")[0])
            seconds, printed = timed(*what_if)
            what_ifs.append(seconds)
    found, ratio = json.loads(printed), median(what_ifs) / median(drills)
    print(f"One scripted drill: {median(drills):.2f} s")
    print(f"What-if, {found['pairs']:,} pair outcomes, {found['failing_pairs']:,} failing: {median(what_ifs):.2f} s")
    print(f"Ratio: {ratio:.2f} (target: at most 1, {'met' if ratio <= 1 else 'missed'})")


if __name__ == "__main__":
    main()

"""dmp settlement: each day's prices or variation."""

from activities import settlement
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, table
from store.records import Day

app = group()
offer(app, "record", settlement.RecordSettlement, "day")


@app.command("list")
def list_days(home: HomeOption = None, as_json: Json = False) -> None:
    """List the days whose settlement is recorded."""
    with reading(home) as tx:
        days = sorted(tx.all(Day).values(), key=lambda each: each.day)
    if as_json:
        print_json(days)
        return
    rows = [(each.day, len(each.prices), "yes" if each.variation else "no", each.state) for each in days]
    table(("Day", ">Prices", "Variation file", "State"), rows, empty="No settlement is recorded.")

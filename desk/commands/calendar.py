"""dmp calendar: deadlines, outages and closures."""

from activities.upkeep import calendar
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, table
from playbook.calendar import day_of, spoken

app = group()


@app.command()
def show(home: HomeOption = None, as_json: Json = False) -> None:
    """Show the cooling-off periods, closures and outages, and when a call made now would fall due."""
    with reading(home) as tx:
        days, now, periods = tx.ledger.calendar, tx.now, list(tx.ledger.periods.values())
    times = {"now": now, "assessment_due": days.assessment_due(now), "restoration_due": days.restoration_due(now)}
    if as_json:
        cooling_off = [
            period.model_dump(mode="json", include={"id", "first_day", "last_day", "closed"}) for period in periods
        ]
        print_json({**times, "next_cycle": days.next_cycle(now), "cooling_off": cooling_off, "calendar": days})
        return
    rows = [
        ("Now", spoken(now)),
        ("An assessment called now is due", spoken(times["assessment_due"])),
        ("A restoration called now is due", spoken(times["restoration_due"])),
        ("Next settlement cycle", f"{days.cycle_on(days.next_cycle(now)):%Y-%m-%d %H:%M}"),
        *((f"Cooling-off {period.id}", f"{period.first_day} to {period.last_day}") for period in periods),
        *(("Banks closed", str(day)) for day in days.bank_closures if day >= day_of(now)),
        *(("Exchange closed", str(day)) for day in days.exchange_closures if day >= day_of(now)),
        *(
            ("Early close", f"{day}: banks {days.bank_close_on(day):%H:%M}, settlement {days.cycle_on(day):%H:%M}")
            for day in sorted(days.early_closes)
            if day >= day_of(now)
        ),
        *(("Wire outage", f"{spoken(o.start)} to {spoken(o.end)}") for o in days.wire_outages if o.end >= now),
    ]
    table(("What", "When"), rows)


offer(app, "outage", calendar.DeclareWireOutage)
offer(app, "closure", calendar.DeclareClosure, "day")

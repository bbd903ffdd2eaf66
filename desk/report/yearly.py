"""The yearly test's record as tables, which the report, the console and the command line all show."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median_low

import jinja2
from markupsafe import Markup

from activities.drill.facilitation import Participant, SignedOff
from activities.drill.yearly_record import Player, YearlyRecord, duration, in_words, yearly_record
from activities.mechanisms.gates import table
from activities.mechanisms.notices import counted
from playbook.calendar import spoken
from playbook.gates import Table
from playbook.yearly_test import NO_MEMBERS, Figures, FollowUp
from store.transaction import Transaction

_KINDS = {"decision": "Decisions", "task": "Tasks done by hand", "call": "Calls"}


def standing(record: YearlyRecord) -> str:
    """Whether the drill counts as the year's test, in a sentence or two."""
    if signed := record.sign_off:
        names = {each.id: f"{each.name} ({each.id})" for each in record.participants if each.name}
        by = ", ".join(names.get(person, person) for person in signed.by)
        verdict = f"Signed off by {by} on {spoken(signed.wall_time)}, as a test of {signed.held_on.year}."
    else:
        verdict = "Not signed off, so it does not count as the year's test."
    if not record.participants:
        return f"{verdict} Every part was scripted."
    if unanswered := record.figures.unanswered:
        verdict += f" {counted(unanswered, 'request')} to people got no answer."
    return verdict if record.figures.members else f"{verdict} {NO_MEMBERS}"


def tables_of(record: YearlyRecord) -> tuple[Table, ...]:
    """A table with no rows is left out."""
    figures, previous = record.figures, record.previous
    columns = [in_words(each) for each in (figures, previous) if each]
    measures = [(name, *(column[name] for column in columns)) for name in columns[0]]
    people = [_participant(record, each) for each in record.participants]
    responses = [
        (r.person, r.to, r.what, duration(r.seconds), duration(r.target_seconds), "yes" if r.in_time else "NO")
        for r in record.responses
    ]
    counts: Counter[tuple[str, str]] = Counter((each.kind, each.state) for each in record.deadlines)
    kept = [(name, *(counts[kind, state] for state in ("met", "missed", "running"))) for kind, name in _KINDS.items()]
    missed = [(each.id, each.what, spoken(each.due)) for each in record.deadlines if each.state == "missed"]
    exercised = [each.sections for each in (figures, previous) if each]
    sections = [
        (f"§{each.number} {each.title}", *("yes" if each.number in its else "no" for its in exercised))
        for each in record.sections
    ]
    drills = ("This drill", "The one before")[: len(columns)]
    findings = [(f.id, f.text, f.section and f"§{f.section}", f.owner, f.due) for f in figures.findings]
    lapses = [(each.person, each.to, each.what, spoken(each.due)) for each in record.lapses]
    return (
        *table("The test in figures", ("Measure", *(f">{name}" for name in drills)), measures),
        *table("Findings", ("Finding", "What", "Section", "Owner", "Due"), findings),
        *(_earlier_findings(previous) if previous else ()),
        *table("Never answered", ("Who", "To", "What", "Due"), lapses),
        *table("Participants", ("Part", "Name", "Took part", ">Answers", ">Median", "Left unanswered"), people),
        *table("Response times, in real time", ("Who", "To", "What", ">Took", ">Target", "In time"), responses),
        *table("Deadlines, on the drill's clock", ("Kind", ">Met", ">Missed", ">Still running"), kept),
        *table("Deadlines missed", ("Of", "What", "Due"), missed),
        *table("Injected events", ("When", "What"), [(spoken(each.at), each.summary) for each in record.injections]),
        *table("Sections exercised", ("Section", *drills), sections),
    )


def follow_up_table(title: str, follow_ups: Sequence[FollowUp]) -> tuple[Table, ...]:
    rows = [(f.id, f.finding.text, f.finding.owner, f.finding.due, f.state, f.evidence) for f in follow_ups]
    return table(title, ("Finding", "What", "Owner", "Due", "State", "Evidence"), rows)


def _earlier_findings(previous: Figures) -> tuple[Table, ...]:
    if previous.follow_ups:
        return follow_up_table("Findings of earlier tests", previous.follow_ups)
    rows = [(each.id, each.text, each.owner, each.due, "not known here") for each in previous.findings]
    return table("Findings of the drill before", ("Finding", "What", "Owner", "Due", "State"), rows)


def _participant(record: YearlyRecord, player: Player) -> tuple[object, ...]:
    times = [each.seconds for each in record.responses if each.person == player.id]
    confirmed = f", confirmed {spoken(player.confirmed_wall_time)}" if player.confirmed_wall_time else ""
    return (
        f"Member {player.member}" if player.member else player.id,
        player.name,
        f"yes{confirmed}" if player.took_part else "no",
        len(times),
        duration(median_low(times)) if times else "",
        ", ".join(player.unanswered),
    )


def is_a_test(tx: Transaction) -> bool:
    """Whether people were asked to take part, so that the record of the test is what a reader has come for."""
    return bool(tx.all(Participant) or tx.all(SignedOff))


def yearly_part(tx: Transaction) -> Markup:
    """The report's section. A live store has none."""
    if tx.realm.kind != "drill":
        return Markup()
    record = yearly_record(tx)
    source = (Path(__file__).parent / "templates" / "yearly.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return Markup(
        template.render(leads=is_a_test(tx), record=record, standing=standing(record), tables=tables_of(record))
    )

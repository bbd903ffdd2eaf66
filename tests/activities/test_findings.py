"""A registered test in the live store: whether members took part, and what becomes of its findings."""

from datetime import date

import pytest

from activities.mechanisms.steps import Step
from activities.runtime.consequences import transaction
from activities.yearly_test import RegisteredTest, chase_findings, remind_of_yearly_test
from desk.facilitation import figures_of
from desk.report.evidence import sections_of
from playbook.calendar import chicago, day_of
from playbook.signatures import digest
from playbook.yearly_test import Figures, Finding
from store.records import Notice
from tests.commands import run, run_json
from tests.stores import environment, live

COUNTS = dict.fromkeys(("people", "answers", "answers_in_time", "deadlines_met", "deadlines_missed"), 1)


@pytest.fixture
def store(tmp_path, monkeypatch):
    store, settings, _ = live(tmp_path)
    for name, value in environment(settings).items():
        monkeypatch.setenv(name, value)
    yield store
    store.close()


def register(store, held_on, *due, members=1):
    findings = [Finding(id=f"F-0{n}", text="No deputy", owner="Legal", due=day) for n, day in enumerate(due, 1)]
    named = {"title": "Test", "held_on": held_on}
    figures = Figures(
        drill=f"drill-{held_on}", members=members, median_seconds=1, sections=(), findings=findings, **named, **COUNTS
    )
    with transaction(store, "operator") as tx:
        test = RegisteredTest(id=figures.drill, signed_by=("cro",), key="", entry="", figures=figures, **named)
        tx.note("test.registered", "3.3", "", "Registered", test=tx.put(test))
    return figures


def taken(store, step, day):
    with transaction(store, "system", chicago(f"{day} 09:00")) as tx:
        return step(tx, Step(name=step.__name__, case="schedule"))


def doctors_word(check):
    return next((c["state"], c["detail"]) for c in run_json("doctor", status=1)["checks"] if c["check"] == check)


def state_of_testing(store):
    with store.read() as tx:
        return next(section.state for section in sections_of(tx.journal(), {}) if section.number == "3.3")


def test_a_test_without_members_is_not_ok_not_followed_and_ends_no_reminder(store):
    with store.read() as tx:
        today = day_of(tx.now)
    register(store, today.replace(month=1, day=1), members=0)
    state, detail = doctors_word("last test")
    assert state == "warning" and "No clearing member took part, though 17 CFR 39.16(b)" in detail
    assert state_of_testing(store) == "Begun, with exceptions"
    assert taken(store, remind_of_yearly_test, today)

    register(store, today.replace(month=1, day=2))
    assert doctors_word("last test")[0] == "ok"
    assert state_of_testing(store).startswith("Followed")
    assert not taken(store, remind_of_yearly_test, today)


def test_a_finding_is_chased_on_its_day_and_weekly_until_it_is_closed_with_evidence(store):
    register(store, date(2020, 3, 1), date(2020, 6, 30))
    days = ("2020-06-29", "2020-06-30", "2020-07-06", "2020-07-07")
    assert [taken(store, chase_findings, day) for day in days] == [0, 1, 0, 1]
    with store.read() as tx:
        assert [notice.to for notice in tx.all(Notice).values()] == ["legal", "cro"] * 2
    assert doctors_word("findings") == ("warning", "Overdue: 2020-F-01. See `dmp drill finding list`.")

    assert "evidence" in run("drill", "finding", "close", "2020-F-01", "--evidence", " ", status=2)
    assert "No registered test has" in run("drill", "finding", "close", "F-01", "--evidence", "Done", status=2)
    run("drill", "finding", "close", "2020-F-01", "--evidence", "A deputy is enrolled")
    assert "A deputy is enrolled" in run("drill", "finding", "close", "2020-F-01", "--evidence", "Again", status=2)
    assert (taken(store, chase_findings, "2020-08-01"), doctors_word("findings")) == (0, ("ok", "0 open"))

    run("drill", "finding", "reopen", "2020-F-01", "--reason", "The deputy has left")
    assert "1 open, of 1." in run("drill", "finding", "list")
    assert taken(store, chase_findings, "2020-08-02") == 1


def test_next_years_comparison_has_each_finding_as_open_or_closed(store, tmp_path):
    register(store, date(2020, 3, 1), date(2020, 6, 30))
    register(store, date(2021, 3, 1))
    register(store, date(2021, 9, 1), date(2021, 10, 1), date(2021, 11, 1))
    run("drill", "finding", "close", "2021.2-F-02", "--evidence", "A deputy is enrolled")
    run("audit", "export", tmp_path / "live.jsonl")
    previous = figures_of(tmp_path / "live.jsonl")
    assert (previous.held_on, [(each.id, each.state[:6]) for each in previous.follow_ups]) == (
        date(2021, 9, 1),
        [("2020-F-01", "open"), ("2021.2-F-01", "open"), ("2021.2-F-02", "closed")],
    )


def test_figures_that_were_signed_before_lapses_were_counted_keep_their_digest(store):
    figures = register(store, date(2020, 3, 1))
    signed = {"drill": "drill-2020-03-01", "title": "Test", "held_on": "2020-03-01", "members": 1, "median_seconds": 1}
    assert digest(figures) == digest(signed | COUNTS | {"sections": [], "findings": []})

import json
from contextlib import closing
from datetime import timedelta

import pytest

from activities.drill.facilitation import RunClock
from activities.drill.participants import ConfirmTest, InvitePerson, SendWire
from activities.drill.sign_off import AddFinding, AskForSignOff, WithdrawFinding, compare_with
from activities.drill.yearly_record import duration, in_words, yearly_record
from activities.mechanisms.steps import Step
from activities.outside.client import Outside
from activities.runtime.consequences import transaction
from activities.upkeep.roster import Enroll
from activities.yearly_test import RegisterTest, last_test, remind_of_yearly_test
from desk.report.page import report_html
from desk.report.yearly import yearly_part
from hosting.installation import Installation
from hosting.set_up import set_up
from hosting.settings import load_settings
from hosting.yearly_reminder import FINDINGS, SCHEDULE, ensure_schedule
from playbook.calendar import CHICAGO, chicago
from playbook.gates import Gate
from playbook.model import Refusal
from playbook.roster import Person
from playbook.signatures import PrivateKey, public_key
from store.database import Store, sqlite_url
from store.files.sources import Upload
from store.journal import sealed
from store.records import Notice
from tests.drills.holding import holding
from tests.rig import fails
from worker import working

FINDING = {"owner": "Head of Treasury", "due": "2099-06-30"}


async def test_a_drill_is_recorded_signed_off_by_a_person_and_registered_which_ends_the_reminders(tmp_path):
    async with holding(tmp_path, ["cfo", "legal"], ["BRVO", "DLTA"], defaults=[fails("ALFA", 40_000_000)]) as held:
        await play(held)
        await check_record(held)
        unsigned = await journal_of(held)
        await sign_off(held)
        await check_live_store(held, tmp_path / "live", unsigned)


async def journal_of(held):
    return await held.read(lambda tx: sealed(tx.lines(), held.stage.key))


async def play(held):
    """Legal never answers, BRVO pays its assessment, and DLTA stays away."""
    await held.do(ConfirmTest(member="BRVO"), "member-BRVO")
    await held.vote("cfo", "declare")
    await held.vote("cfo", "confirm-loss")
    calls = await held.read(lambda tx: list(tx.ledger.calls.values()))
    call = next(call for call in calls if (call.member, call.kind) == ("BRVO", "assessment"))
    await held.do(SendWire(member="BRVO", call=call.id), "member-BRVO")
    await held.jump("2027-03-10 17:00")


async def check_record(held):
    record, declare = await held.read(lambda tx: (yearly_record(tx), tx.get(Gate, "D-0001.declare")))
    assert [(p.id, p.took_part, p.unanswered) for p in record.participants] == [
        ("cfo", True, ("D-0002.declare",)),
        ("legal", False, ("D-0001.release-cftc-notice", *(f"F-000{n}.release-report" for n in (1, 2, 3)))),
        ("member-BRVO", True, ("C-000002",)),
        ("member-DLTA", False, ("C-000004", "C-000008")),
    ]
    assert [(r.person, r.target_seconds / 60) for r in record.responses] == [
        ("cfo", 30),
        ("cfo", 60),
        ("member-BRVO", 450),
    ]
    assert record.responses[0].seconds == round((declare.votes[0].wall_time - declare.opened_wall_time).total_seconds())
    assert [each.what for each in record.deadlines if each.state == "missed"] == [
        (await held.gate("release-cftc-notice")).proposal.title,
        await held.read(lambda tx: tx.get(Gate, "F-0001.release-report").proposal.title),
        "DLTA pays its assessment call",
    ]
    figures = record.figures
    assert (figures.people, figures.members, figures.answers_in_time) == (1, 1, 3)
    assert (in_words(figures)["Answers within their target"], figures.unanswered) == ("3 of 11", 8)
    assert figures.sections == ("3.2", "3.4", "3.5", "3.6", "3.7", "3.8", "3.11")
    assert figures.held_on == declare.votes[0].wall_time.date()

    def an_hour_late(tx):
        first, *others = declare.votes
        tx.put(declare.but(votes=(first.but(wall_time=declare.opened_wall_time + timedelta(hours=1)), *others)))
        return yearly_record(tx).figures.answers_in_time, yearly_part(tx)

    in_time, page = await held.read(an_hour_late)
    assert in_time == 2
    assert '<td class="figure">1 h</td><td class="figure">30 min</td><td>NO</td>' in page

    with pytest.raises(Refusal, match="same drill"):
        await held.read(lambda tx: compare_with(tx, figures))
    earlier = figures.but(drill="drill-earlier", deadlines_missed=7)
    await held.stage.installation.write("facilitator", lambda tx: compare_with(tx, earlier))
    assert 'missed</td><td class="figure">3</td><td class="figure">7</td>' in await held.read(yearly_part)


async def sign_off(held):
    with pytest.raises(Refusal, match="real calendar"):
        await held.do(AddFinding(text="Late", owner="Legal", due="2001-01-01"))
    await held.do(AddFinding(text="A slip of the pen", **FINDING))
    await held.do(WithdrawFinding(finding="F-01", reason="Entered by mistake"))
    await held.do(RunClock())
    await held.do(AskForSignOff())
    first = await held.gate("sign-off")
    assert (first.state, first.votes, (await held.pace()).paused) == ("open", (), True)

    await held.do(AddFinding(text="Legal has no deputy <script>", section="§3.4", **FINDING))
    assert await held.read(lambda tx: tx.get(Gate, first.id).state) == "withdrawn"
    await held.do(InvitePerson(role="cro", name="The risk officer"))
    await held.vote("cro", "sign-off")

    page = await held.read(yearly_part)
    assert "Signed off by The risk officer (cro)" in page
    assert "deputy &lt;script&gt;" in page
    assert "slip of the pen" not in page
    report = await held.read(report_html)
    assert report.index("The record of the test") < report.index("The pretended default") < report.index("Timeline")
    record = await held.read(yearly_record)
    assert "cro" in [vote.person for vote in await held.read(lambda tx: tx.get(Gate, "D-0001.declare").votes)]
    assert ([each.took_part for each in record.participants if each.id == "cro"], record.figures.answers) == (
        [False],
        3,
    )
    assert await held.read(lambda tx: tx.get(Person, "cro").name) == ""
    await held.vote("legal", "release-cftc-notice")
    assert await held.read(yearly_record) == record
    with pytest.raises(Refusal, match="signed off"):
        await held.do(AddFinding(text="Too late", **FINDING))


async def check_live_store(held, home, unsigned):
    home.mkdir()
    signed, client = await journal_of(held), held.stage.installation.client
    await ensure_schedule(held.stage.installation)
    with pytest.raises(Exception, match="not found"):
        await client.get_schedule_handle(SCHEDULE).describe()

    with closing(Store(sqlite_url(home / "dmp.db"))) as store:
        set_up(store, load_settings(home=home))
        live = Installation(store, client, "live")
        await live.do("system", Enroll(person="risk", role=["cro"]))
        await ensure_schedule(Installation(store, client, "an-older-queue"))
        await ensure_schedule(live)
        schedule = client.get_schedule_handle(SCHEDULE)
        times = [each.astimezone(CHICAGO) for each in (await schedule.describe()).info.next_action_times]
        assert times
        assert all(t.hour == 9 and (t.day == 1 or (t.month > 10 and t.weekday() == 0)) for t in times)

        async with working(live, Outside(load_settings().endpoints)):
            await schedule.trigger()
            while not (started := (await schedule.describe()).info.recent_actions):
                pass
            assert await client.get_workflow_handle(started[0].action.workflow_id).result() is True
            await (daily := client.get_schedule_handle(FINDINGS)).trigger()
            while not (started := (await daily.describe()).info.recent_actions):
                pass
            assert await client.get_workflow_handle(started[0].action.workflow_id).result() == 0
        (notice,) = await live.read(lambda tx: list(tx.all(Notice).values()))
        assert (notice.to, notice.subject[:-5]) == ("risk", "The plan has not been tested in")

        def register(content, **keys):
            return live.do("operator", RegisterTest(journal=Upload("journal.jsonl", content), **keys))

        with pytest.raises(Refusal, match="holds no sign-off"):
            await register(unsigned)
        with pytest.raises(Refusal, match="was changed"):
            await register(signed.replace(b"Head of Treasury", b"Head of Clearing"))
        with pytest.raises(Refusal, match="another key"):
            await register(signed, key=public_key(PrivateKey.generate()))
        assert await live.read(last_test) is None

        await register(signed, key=public_key(held.stage.key))
        await register(signed)
        test = await live.read(last_test)
        assert (test.signed_by, [each.id for each in test.figures.findings]) == (("cro",), ["F-02"])
        assert [json.loads(line)["event"] for line in await live.read(lambda tx: tx.lines())].count(
            "test.registered"
        ) == 1

        year = test.held_on.year
        for moment, reminded in ((f"{year}-12-31 23:59", False), (f"{year + 1}-01-01 00:00", True)):
            with transaction(store, "system", chicago(moment)) as tx:
                assert remind_of_yearly_test(tx, Step(name="remind", case="schedule")) is reminded


def test_a_response_time_is_given_in_its_two_largest_units():
    assert [duration(each) for each in (0, 59, 61, 3600, 27_059)] == ["0 s", "59 s", "1 min 1 s", "1 h", "7 h 30 min"]

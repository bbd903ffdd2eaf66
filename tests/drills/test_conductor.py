import pytest

from activities.close_out import DeclineAuction, ProposeCloseOut
from activities.drill.facilitation import JumpClock, PauseClock, RunClock, Stop
from activities.drill.injections import InjectAbsence, Injection, WithdrawInjection, still_planned
from activities.drill.participants import InvitePerson, SendWire
from activities.drill.yearly_record import yearly_record
from activities.mechanisms.steps import STEPS
from drills.conductor import TIMERS
from playbook.close_out.bids import Auction
from playbook.gates import Gate
from playbook.model import Refusal
from playbook.tasks import Task
from tests.drills.holding import holding
from tests.rig import POSITIONS, fails

SMALL, ASSESSED = [fails("ALFA", 1_000_000)], [fails("ALFA", 40_000_000)]


def voters(gate):
    return {vote.person for vote in gate.votes}


async def updates(held, workflow):
    history = await held.stage.installation.client.get_workflow_handle(workflow).fetch_history()
    return sum(event.HasField("workflow_execution_update_accepted_event_attributes") for event in history.events)


def test_each_timer_that_the_facilitator_is_told_of_is_a_step():
    assert set(TIMERS) <= set(STEPS)


async def test_the_clock_runs_pauses_jumps_and_survives_a_restart(tmp_path):
    async with holding(tmp_path, ["cfo"], defaults=SMALL) as held:
        assert await held.wait(600) == "10 09:30"
        assert voters(await held.gate("declare")) == set()

        await held.do(RunClock())
        assert [await held.wait(40), await held.wait(40), await held.wait(40)] == ["10 09:30", "10 09:31", "10 09:32"]
        await held.do(RunClock(speed=60))
        before = await updates(held, "D-0001")
        assert [await held.wait(1) for _ in range(10)][-1] == "10 09:42"
        assert await updates(held, "D-0001") == before

        await held.do(PauseClock())
        assert await held.wait(600) == "10 09:42"
        with pytest.raises(Refusal, match="only goes forward"):
            await held.jump("2027-03-10 09:00")
        await held.do(RunClock())
        assert await held.wait(1) == "10 09:43"

    async with holding(tmp_path, defaults=SMALL) as held:
        assert await held.wait(600) == "10 09:43"
        assert (await held.pace()).next_stop.what.startswith("the deadline of “Declare")

        assert await held.jump() == "10 10:00"
        assert [f"{entry.at:%H:%M}" for entry in await held.events("wait.reminded")] == ["09:45"]
        declare = await held.gate("declare")
        assert (declare.state, voters(declare)) == ("approved", {"president", "cro", "cco"})
        assert len(await held.events("default.opened")) == 1

        await held.do(RunClock(speed=1_000_000))
        for _ in range(10):
            await held.wait(3600)
        assert (await held.pace()).paused
        assert await held.read(lambda tx: tx.now) == held.conductor.driver.horizon
        assert [f"{entry.at:%d %H:%M}" for entry in await held.events("wait.escalated")][:2] == ["10 10:00", "10 11:00"]
        with pytest.raises(Refusal, match="No deadline"):
            await held.jump()


async def test_a_jump_that_races_a_vote_stops_at_the_deadline_that_the_vote_brings(tmp_path):
    async with holding(tmp_path, ["president", "cro", "cfo", "legal"], defaults=SMALL) as held:
        await held.vote("president", "declare")
        await held.vote("cro", "declare")
        await held.stage.installation.do("facilitator", JumpClock())
        await held.conductor._rest()
        jump = await held.read(held.conductor._next_change)
        await held.vote("cfo", "declare", keep_up=False)
        await held.stage.installation.write("facilitator", jump)
        assert await held.time() == "10 09:30"

        await held.conductor.keep_up()
        assert await held.time() == "10 09:45"
        assert (await held.gate("release-cftc-notice")).due == await held.read(lambda tx: tx.now)


async def test_scripts_vote_after_people_and_never_act_in_a_persons_name(tmp_path):
    async with holding(tmp_path, ["cfo", "dmc-2"], ["BRVO"], defaults=ASSESSED) as held:
        await held.vote("cfo", "declare", "reject")
        assert voters(await held.gate("declare")) == {"cfo", "president", "cro", "cco"}
        assert voters(await held.gate("approve-close-out")) == set()
        await held.vote("dmc-2", "approve-close-out")
        assert voters(await held.gate("approve-close-out")) == {"dmc-2", "dmc-1"}

        assert voters(await held.gate("confirm-loss")) == set()
        await held.do(InjectAbsence(person="cfo"))
        assert voters(await held.gate("confirm-loss")) == {"cro"}

        await held.do(InvitePerson(role="operator"))
        assert [await held.jump() for _ in range(3)] == ["10 15:00", "10 16:45", "10 16:59"]
        calls = await held.read(lambda tx: [c for c in tx.ledger.calls.values() if c.kind == "assessment"])
        (unpaid,) = [call for call in calls if call.unpaid]
        assert (unpaid.member, len(calls)) == ("BRVO", 4)
        assert (await held.events("payment.received"))[-1].actor == "scenario"

        with pytest.raises(Refusal, match="CHRL has no call"):
            await held.do(SendWire(member="CHRL", call=unpaid.id))
        await held.do(SendWire(member="BRVO", call=unpaid.id, amount="100"), "member-BRVO")
        await held.do(SendWire(member="BRVO", call=unpaid.id), "member-BRVO")
        assert await held.read(lambda tx: tx.ledger.calls[unpaid.id].state) == "paid"

        gates = await held.read(lambda tx: list(tx.all(Gate).values()))
        assert {vote.via for gate in gates for vote in gate.votes if vote.person in ("cfo", "dmc-2")} == {"console"}


async def test_an_auction_stays_open_for_a_member_who_plays_and_its_answer_is_timed(tmp_path):
    defaults = [fails("ALFA", 0, close_out={"auction": {"bids": [{"member": "CHRL", "ask": 500_000}]}})]
    async with holding(tmp_path, firms=["BRVO"], defaults=defaults, **POSITIONS) as held:
        auction = await held.read(lambda tx: tx.get(Auction, "A-0001"))
        assert (await held.pace()).next_stop == Stop(at=auction.closes_at, what="the close of bidding")
        await held.do(DeclineAuction(auction=auction.id, member="BRVO"), "member-BRVO")
        assert (await held.gate("accept-auction")).approved
        (response,) = (await held.read(yearly_record)).responses
        assert (response.person, response.to) == ("member-BRVO", auction.id)
        assert response.target_seconds == (auction.closes_at - await held.read(lambda tx: tx.now)).total_seconds()


async def test_an_operators_tasks_wait_for_the_person_who_plays_it(tmp_path):
    async with holding(tmp_path, ["operator"], defaults=SMALL) as held:
        waiting = await held.read(lambda tx: [task.title for task in tx.all(Task).values() if task.state == "manual"])
        assert "Propose the close-out" in waiting
        assert not [entry for entry in await held.read(lambda tx: tx.journal()) if entry.actor == "operator"]

        await held.do(ProposeCloseOut(case="D-0001", plan={"legs": []}), "operator")
        (response,) = (await held.read(yearly_record)).responses
        assert (response.person, response.what, response.target_seconds) == (
            "operator",
            "Propose the close-out (Alfa Futures LLC)",
            3600,
        )


async def test_a_planned_injection_can_be_withdrawn_until_its_time(tmp_path):
    events = [
        {"at": "2027-03-10 09:40", "do": "inject-default", "member": "ECHO", "unpaid_house": 2_000_000},
        {"at": "2027-03-10 09:45", "do": "inject-wire-outage", "hours": 1},
        {"at": "2027-03-10 09:50", "do": "inject-missed-payment", "member": "DLTA"},
    ]
    async with holding(tmp_path, ["cfo"], defaults=SMALL, events=events) as held:
        first, *_ = await held.read(still_planned)
        assert (first.id, first.summary) == ("P-0001", "Planned default: member ECHO, unpaid house 2000000.00")
        await held.do(WithdrawInjection(injection="P-0001"))
        await held.do(WithdrawInjection(injection="P-0002"))
        with pytest.raises(Refusal, match="withdrawn already"):
            await held.do(WithdrawInjection(injection="P-0001"))

        await held.jump("2027-03-10 09:55")
        assert await held.read(lambda tx: [each.kind for each in tx.all(Injection).values()]) == ["missed-payment"]
        with pytest.raises(Refusal, match="its time has come"):
            await held.do(WithdrawInjection(injection="P-0003"))
        marked = [(each.id, each.withdrawn) for each in (await held.read(yearly_record)).injections]
        assert marked == [("I-0001", False), ("P-0001", True), ("P-0002", True)]

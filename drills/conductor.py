"""Keeps a drill with people going: the script plays the other parts, and the clock moves as the facilitator says."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from datetime import datetime, timedelta

import structlog
from sqlalchemy.exc import OperationalError
from temporalio.service import RPCError

from activities.calls import collect_calls, is_running
from activities.drill.facilitation import FACILITATOR, Pace, SignedOff, Stop, has_begun, pace_of, stop_clock
from activities.drill.sign_off import open_sign_offs, sign_anew
from activities.mechanisms.steps import Step
from activities.mechanisms.tasks import carry_out
from drills.driver import Driver
from playbook.gates import Gate
from playbook.tasks import Task
from store.transaction import Transaction

BEAT_SECONDS = 0.2
TICK_SECONDS = 1
TIMERS = {
    "await_cash_need": "the next check of the cash for a settlement",
    "await_contract_event": "a contract's notice, expiry or delivery",
    "await_end_of_cooling_off": "the end of the cooling-off period",
    "await_guarantor": "the guarantor's deadline",
    "await_late_money": "the deadline of the late calls",
    "await_review": "the DMC's review of the open positions",
    "await_settlement_cycle": "the next settlement cycle",
    "close_bidding": "the close of bidding",
    "hold_voluntary_window": "the close of the window for volunteers",
    "release_cftc_notice": "the close of business, for whose figures a report to the CFTC waits",
}
"""What the facilitator is told comes next, by the step that waits for it with no gate or task."""
log = structlog.get_logger()


class Conductor:
    def __init__(
        self,
        driver: Driver,
        on_rest: Callable[[], Awaitable[None]] | None = None,
        stopwatch: Callable[[], float] = time.monotonic,
    ) -> None:
        self.driver, self.installation = driver, driver.installation
        self._on_rest, self._stopwatch = on_rest, stopwatch
        self._at_rest, self._seen = -1, 0
        """The store's version when every workflow was last idle, and the journal's length then."""
        self._ticked = stopwatch()
        self._spare = timedelta()
        """Elapsed time that is not on the clock yet, since the clock moves by whole minutes."""
        self._goal: Stop | None = None
        """The stop that the current jump is heading for."""

    async def open(self) -> None:
        """Start the drill paused, even after a restart, so that no deadline passes before people are back."""
        await self.installation.write(FACILITATOR, lambda tx: stop_clock(tx, "because the drill was started again"))
        await self.keep_up()

    async def conduct(self) -> None:
        while True:
            try:
                await self.keep_up()
            except (RPCError, OperationalError, TimeoutError) as error:
                log.error("ALERT: the drill's clock waits", cause=str(getattr(error, "orig", error)))
                self._ticked = self._stopwatch()
            await asyncio.sleep(BEAT_SECONDS)

    async def keep_up(self) -> None:
        """Return once every workflow is idle and the clock is up to date."""
        while True:
            await self._rest()
            if not (change := await self.installation.read(self._next_change)):
                return
            await self.installation.write(FACILITATOR, change)

    async def _rest(self) -> None:
        while (version := await self.installation.read(lambda tx: tx.version)) != self._at_rest:
            entries = await self.installation.read(lambda tx: tx.journal(self._seen))
            if voted_in := {entry.case for entry in entries if entry.event == "gate.vote"}:
                self.driver.stir(*voted_in)
            signing = bool(entries) and bool(await self.installation.read(open_sign_offs))
            if signing:
                await self.installation.write(FACILITATOR, sign_anew)
            self._seen = entries[-1].seq if entries else self._seen
            playing = await self.installation.read(lambda tx: has_begun(tx) and not tx.all(SignedOff))
            await (self.driver.catch_up() if playing else self.driver.rest())
            if self._on_rest:
                await self._on_rest()
            self._at_rest = version

    def _next_change(self, tx: Transaction) -> Callable[[Transaction], None] | None:
        """The next change to the clock, if any.

        It does nothing if someone else has written since the workflows idled.
        """
        if tx.version != self._at_rest:
            return lambda tx: None
        was = pace_of(tx)
        pace = was.but(next_stop=min(self._stops(tx), key=lambda stop: stop.at, default=None))
        pace, wanted = self._jump(tx, pace) if pace.jump else (pace, self._run(tx, pace))
        # Stop at the end of each wait, so that all that follows from it happens before the clock moves on.
        ahead = [pause.until for pause in self.driver.pauses() if pause.until] + self.driver.script.times(tx)
        clock = max(tx.now, min(wanted, self.driver.horizon, *(moment for moment in ahead if moment > tx.now)))
        if clock < wanted:
            self._spare = timedelta()
        if (pace, wanted) == (was, tx.now):
            return None

        def change(now: Transaction) -> None:
            if now.version == self._at_rest:
                self._goal = pace.next_stop if pace.jump else None
                now.put(pace)
                now.put(now.realm.but(clock=clock))
                if clock == self.driver.horizon < wanted:
                    stop_clock(now, "because it has come as far as this drill goes")

        return change

    def _jump(self, tx: Transaction, pace: Pace) -> tuple[Pace, datetime]:
        """The pace and target time of a jump. It ends early if a new stop comes up, so that people have time to act."""
        self._ticked, self._spare = self._stopwatch(), timedelta()
        if isinstance(pace.jump, datetime):
            goal = pace.jump
        else:
            goal = pace.next_stop.at if pace.next_stop and self._goal in (None, pace.next_stop) else tx.now
        return (pace, goal) if tx.now < goal else (pace.but(jump=None), tx.now)

    def _run(self, tx: Transaction, pace: Pace) -> datetime:
        self._goal, elapsed = None, self._stopwatch() - self._ticked
        if pace.paused:
            self._ticked += elapsed
        if pace.paused or elapsed < TICK_SECONDS:
            return tx.now
        self._ticked += elapsed
        reached = tx.now + self._spare + timedelta(seconds=elapsed * pace.speed)
        stop = pace.next_stop.at if pace.next_stop and pace.next_stop.at <= reached else tx.now
        wanted = max(stop, reached.replace(second=0, microsecond=0))
        self._spare = reached - wanted
        return wanted

    def _stops(self, tx: Transaction) -> Iterator[Stop]:
        """Where a jump can stop: deadlines and planned events, but not reminders."""
        gates = [gate for gate in tx.all(Gate).values() if gate.state == "open"]
        tasks = [task for task in tx.all(Task).values() if task.is_open]
        ahead = [(gate.due, f"the deadline of “{gate.proposal.title}”") for gate in gates]
        ahead += [(task.due, f"the deadline of “{task.title}”") for task in tasks]
        calls = filter(is_running, tx.ledger.calls.values())
        ahead += [(call.due, f"the deadline of the {call.kind} calls of {call.case}") for call in calls]
        ahead += self.driver.script.agenda(tx)
        listed = {Step.of(each.step).name for each in (*gates, *tasks) if each.step}
        listed |= {collect_calls.__name__, carry_out.__name__}
        timers = (pause for pause in self.driver.pauses() if pause.step not in listed)
        ahead += [(pause.until, TIMERS.get(pause.step, "a timer of the plan")) for pause in timers if pause.until]
        return (Stop(at=when, what=what) for when, what in ahead if tx.now < when <= self.driver.horizon)

"""Drills with people, for tests. The conductor moves only when told to, by a stopwatch that the test sets."""

from contextlib import asynccontextmanager
from dataclasses import dataclass

from activities.drill.facilitation import FACILITATOR, BeginDrill, JumpClock, pace_of
from activities.drill.participants import InviteMember, InvitePerson
from drills.conductor import Conductor
from drills.stage import Stage
from hosting.installation import decision_on
from playbook.gates import Gate
from playbook.roster import Person
from tests.rig import rehearsal


@dataclass
class Held:
    stage: Stage
    conductor: Conductor = None
    seconds: float = 0

    async def read(self, view):
        return await self.stage.installation.read(view)

    async def do(self, action, actor=FACILITATOR):
        done = await self.stage.installation.do(actor, action)
        await self.conductor.keep_up()
        return done

    async def wait(self, seconds):
        self.seconds += seconds
        await self.conductor.keep_up()
        return await self.time()

    async def jump(self, to=None):
        await self.do(JumpClock(to=to))
        return await self.time()

    async def time(self):
        return f"{await self.read(lambda tx: tx.now):%d %H:%M}"

    async def pace(self):
        return await self.read(pace_of)

    async def gate(self, name):
        return await self.read(lambda tx: [gate for gate in tx.all(Gate).values() if gate.name == name][-1])

    async def vote(self, person, name, verdict="approve", keep_up=True):
        """As the console does."""
        gate, key = await self.gate(name), self.stage.key
        signed = await self.read(
            lambda tx: decision_on(tx, gate, tx.get(Person, person), key, verdict, "Read", console=True)
        )
        answer = await self.stage.installation.decide(signed)
        assert answer.accepted, answer.message
        if keep_up:
            await self.conductor.keep_up()

    async def events(self, name):
        return [entry for entry in await self.read(lambda tx: tx.journal()) if entry.event == name]


@asynccontextmanager
async def holding(folder, people=(), firms=(), **keys):
    async with rehearsal(folder, **keys) as (stage, driver):
        held = Held(stage)
        held.conductor = Conductor(driver, stopwatch=lambda: held.seconds)
        for invitation in [*(InvitePerson(role=r) for r in people), *(InviteMember(member=m) for m in firms)]:
            await stage.installation.do(FACILITATOR, invitation)
        await held.conductor.open()
        await held.do(BeginDrill())
        yield held

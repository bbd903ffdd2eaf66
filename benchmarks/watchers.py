"""What open pages cost the server: `python -m benchmarks.watchers`.

`dmp up` runs as its own process, in a default that has assessed 200 members. This process holds the pages' streams
as a browser does, and writes a payment a second straight to the store, so that the server's CPU is the pages' alone.
"""

import asyncio
import os
import re
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from itertools import count
from pathlib import Path
from statistics import median

import httpx

from activities.close_out import ProposeCloseOut
from activities.declaration import OpenDefault
from activities.mechanisms.actions import Action
from activities.payments import RecordPayment
from activities.runtime.consequences import transaction
from activities.upkeep.books import LoadBooks
from activities.upkeep.roster import Enroll
from benchmarks.console import DMP, session, timed, vote
from desk.console.passes import link_for
from hosting.home import Home
from playbook.close_out.plan import Plan
from playbook.gates import Gate
from store.database import Store

MEMBERS, ENTRIES, SECONDS, ROUNDS, VOTES = 200, 2_000, 6, 3, 5
OFFICERS = ("president", "cro", "cfo")
STAFF = {
    **{role: role for role in ("operator", *OFFICERS, "cco", "legal", "compliance", "dmc")},
    **{f"{role}-{n}": role for n in range(6) for role in ("operator", "auditor", "board", "riskco")},
}
FIRMS = {f"member-{n}": f"M{n:03d}" for n in range(1, 21)}
Page = tuple[str, str]
"""Whose it is, and its path."""


class Bench:
    def __init__(self, store: Store, url: str, server: int) -> None:
        self.store, self.url, self.server = store, url, server
        self.clients: dict[str, httpx.AsyncClient] = {}
        self.payments, self.spare_members = count(), count(MEMBERS - 1, -1)

    def do(self, *actions: Action) -> str:
        with transaction(self.store, "operator") as tx:
            return [action.apply(tx) for action in actions][-1].id

    async def set_up(self) -> None:
        members = [{"id": f"M{n:03d}", "gf_requirement": "1000000"} for n in range(MEMBERS)]
        people = [{"person": person, "role": [role]} for person, role in STAFF.items()]
        people += [{"person": person, "role": ["member"], "firm": firm} for person, firm in FIRMS.items()]
        self.do(LoadBooks.model_validate({"members": members}), *map(Enroll.model_validate, people))
        for person in (*STAFF, *FIRMS):
            with transaction(self.store, "operator") as tx:
                link = link_for(tx, person, self.url)
            self.clients[person] = await session(link, self.url)
        self.do(OpenDefault(member="M000", unpaid_house=400_000_000_00), ProposeCloseOut(case="D-0001", plan=Plan()))
        gates = {
            "declare": OFFICERS,
            "propose-close-out": ["cro"],
            "approve-close-out": ["dmc"],
            "confirm-loss": ["cfo"],
        }
        for name, voters in gates.items():
            gate = await self.gate(f"D-0001.{name}")
            for voter in voters:
                await vote(self.clients[voter], gate.id, gate.digest)
        while not self.assessments():
            await asyncio.sleep(0.5)

    def assessments(self) -> list[str]:
        with self.store.read() as tx:
            return [call.id for call in tx.ledger.calls.values() if call.kind == "assessment"]

    async def gate(self, name: str) -> Gate:
        while True:
            with self.store.read() as tx:
                if gate := tx.all(Gate).get(name):
                    return gate
            await asyncio.sleep(0.05)

    def pay(self) -> None:
        """A part of an assessment, in turn of each member that no vote is about."""
        calls, number = self.assessments()[: MEMBERS // 2], next(self.payments)
        self.do(RecordPayment(call=calls[number % len(calls)], amount=100, reference=f"WIRE-{number}"))

    def fill_journal(self, entries: int) -> None:
        """With entries of the default that change nothing else."""
        with transaction(self.store, "operator") as tx:
            for number in range(len(tx.lines()), entries):
                tx.note("payment.received", "3.8", "D-0001", f"Stands in for payment {number}", payments=[])

    def cpu(self) -> float:
        """Of all the server's threads, in seconds. Temporal is a process of its own, and is left out."""
        user, system = Path(f"/proc/{self.server}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    @asynccontextmanager
    async def watched(self, pages: Sequence[Page]) -> AsyncIterator[list[int]]:
        """With these pages open and a payment a second. Gives the count of each page's messages so far."""
        messages = [0] * len(pages)

        async def watch(place: int, person: str, path: str) -> None:
            async with self.clients[person].stream("GET", path, headers={"accept": "text/event-stream"}) as stream:
                async for line in stream.raise_for_status().aiter_lines():
                    messages[place] += line.startswith("data: ")
            raise ConnectionError(f"The stream of {path} ended.")

        async def keep_paying() -> None:
            while True:
                await asyncio.gather(asyncio.to_thread(self.pay), asyncio.sleep(1))

        async with asyncio.TaskGroup() as group:
            work = [group.create_task(watch(n, *page)) for n, page in enumerate(pages)]
            work.append(group.create_task(keep_paying()))
            while not all(messages):
                await asyncio.sleep(0.1)
            await asyncio.sleep(1)
            yield messages
            for each in work:
                each.cancel()

    async def cost(self, pages: Sequence[Page]) -> float:
        """The server's CPU for each second."""
        async with self.watched(pages) as messages:
            began, used = time.monotonic(), self.cpu()
            await asyncio.sleep(SECONDS)
            assert not pages or pages[0][1] != "/room" or messages[0] >= SECONDS - 1, "The room fell behind."
            return (self.cpu() - used) / (time.monotonic() - began)

    async def votes(self, pages: Sequence[Page]) -> list[float]:
        """Each declaration gets two of its three votes and is then rejected, so that the room stays as it is."""
        times = []
        async with self.watched(pages):
            for _ in range(VOTES):
                operator, member = self.clients["operator"], f"M{next(self.spare_members):03d}"
                case = (await operator.post("/api/actions/open-default", json={"member": member})).json()["id"]
                gate = await self.gate(f"{case}.declare")
                for officer in OFFICERS[:2]:
                    await asyncio.sleep(0.37)
                    times.append(await timed(vote(self.clients[officer], gate.id, gate.digest)))
                against = {"verdict": "reject", "digest": gate.digest, "reason": "Measured"}
                for officer in ("cfo", "cco"):
                    answer = await self.clients[officer].post(f"/api/gates/{gate.id}/decisions", json=against)
                    answer.raise_for_status()
        return times


def say(what: str, work: float, floor: float, target: float) -> None:
    figures = f"{work * 1000:.1f} ms / {floor * 1000:.1f} ms = {work / floor:.2f}"
    print(f"{what}: {figures} (target {target}, {'met' if work / floor <= target else 'MISSED'})", flush=True)


async def measure(bench: Bench) -> None:
    await bench.set_up()
    bench.fill_journal(ENTRIES)
    rooms, firms = [(person, "/room") for person in STAFF], [(person, "/member") for person in FIRMS]
    crowds = {"none": [], "room": rooms[:1], "rooms": rooms[:20], "firm": firms[:1], "firms": firms}
    rounds = [{name: await bench.cost(pages) for name, pages in crowds.items()} for _ in range(ROUNDS)]
    cost = {name: median(each[name] for each in rounds) for name in crowds}
    print(f"With no page open, the server uses {cost['none'] * 1000:.1f} ms of CPU a second.")
    say("Twenty rooms of different people / one, CPU a second", cost["rooms"], cost["room"], 3)
    say("Twenty members' pages / one, CPU a second", cost["firms"], cost["firm"], 3)
    watched, alone = [], []
    for _ in range(ROUNDS):
        alone += await bench.votes([])
        watched += await bench.votes(rooms[:30])
    say(f"A vote with thirty rooms open / with none, median of {len(alone)}", median(watched), median(alone), 2)
    short = median([await bench.cost(rooms[:1]) for _ in range(ROUNDS)])
    bench.fill_journal(10 * ENTRIES)
    long = median([await bench.cost(rooms[:1]) for _ in range(ROUNDS)])
    say("A room with ten times the journal / with 2,000 entries, CPU a second", long, short, 1.5)
    for client in bench.clients.values():
        await client.aclose()


async def main(home: Path) -> None:
    up = await asyncio.create_subprocess_exec(
        DMP, "up", "--home", home, "--port", "0", stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
    )
    try:
        assert up.stdout
        said = (await up.stdout.readuntil(b"Ready.")).decode()
        with closing(Store(Home(home).database_url)) as store:
            await measure(Bench(store, re.findall(r"Console: (\S+)", said)[0], up.pid))
    finally:
        up.terminate()
        await up.wait()


if __name__ == "__main__":
    if not Path("/proc/self/stat").exists():
        sys.exit("This reads the server's CPU from /proc, so it needs Linux.")
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(main(Path(folder)))

"""A vote on the console beside a bare Update, measured in this run: `python -m benchmarks.console`.

`dmp up` runs as its own process. Votes are posted as the page's form posts them, while Chromium watches the gate.
"""

import asyncio
import re
import sys
import tempfile
import time
from collections.abc import Awaitable
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from statistics import median

import httpx
from temporalio import activity, workflow
from temporalio.client import Client
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from activities.upkeep.books import LoadBooks
from activities.upkeep.roster import Enroll
from desk.console.passes import link_for
from hosting.home import Home
from store.database import Store
from tests.browser import chromium, find_chromium, signed_in

DMP = str(Path(sys.executable).with_name("dmp"))
DEFAULTS, OFFICERS = 12, ("president", "cro", "cfo")


@activity.defn
async def nothing() -> None:
    pass


@workflow.defn
class Floor:
    @workflow.run
    async def run(self) -> None:
        await workflow.wait_condition(lambda: False)

    @workflow.update
    async def once(self) -> None:
        await workflow.execute_activity(nothing, start_to_close_timeout=timedelta(minutes=1))


async def timed(work: Awaitable[object]) -> float:
    start = time.perf_counter()
    await work
    return time.perf_counter() - start


def prepare(home: Path, url: str) -> dict[str, str]:
    """Load the books, enroll the people, and give each one's link."""
    members = [{"id": f"M{n}", "gf_requirement": "1000000"} for n in range(DEFAULTS + 5)]
    with closing(Store(Home(home).database_url)) as store, store.write("benchmark") as tx:
        LoadBooks.model_validate({"members": members}).apply(tx)
        people = (*OFFICERS, "operator", "auditor")
        for person in people:
            Enroll.model_validate({"person": person, "role": [person]}).apply(tx)
        return {person: link_for(tx, person, url) for person in people}


async def session(link: str, url: str) -> httpx.AsyncClient:
    client = httpx.AsyncClient(base_url=url, trust_env=False, timeout=60)
    await client.post(link)
    client.headers["x-csrf-token"] = re.findall(r'name="csrf" value="(\w+)"', (await client.get("/account")).text)[0]
    return client


async def vote(client: httpx.AsyncClient, gate: str, digest: str) -> None:
    answer = await client.post(f"/gates/{gate}", data={"verdict": "approve", "digest": digest})
    assert answer.status_code == 303, answer.text


async def measure(home: Path, url: str, temporal: Client) -> None:
    links, floors, votes, shown = prepare(home, url), [], [], []
    clients = {person: await session(links[person], url) for person in (*OFFICERS, "operator")}
    runner = UnsandboxedWorkflowRunner()
    async with (
        Worker(temporal, task_queue="floor", workflows=[Floor], activities=[nothing], workflow_runner=runner),
        chromium() as browser,
    ):
        page = await signed_in(browser, links["auditor"])
        for number in range(DEFAULTS):
            floor = await temporal.start_workflow(Floor.run, id=f"floor-{number}", task_queue="floor")
            opened = await clients["operator"].post("/api/actions/open-default", json={"member": f"M{number}"})
            gate = f"{opened.json()['id']}.declare"
            while not (found := await clients["operator"].get(f"/api/gates/{gate}")).is_success:
                await asyncio.sleep(0.05)
            await page.goto(f"{url}/gates/{gate}")
            for officer in OFFICERS:
                floors.append(await timed(floor.execute_update(Floor.once)))
                votes.append(await timed(vote(clients[officer], gate, found.json()["digest"])))
                shown.append(votes[-1] + await timed(page.locator("#votes b", has_text=officer).wait_for()))
    for client in clients.values():
        await client.aclose()
    ratio, delay = median(votes) / median(floors), median(shown)
    figures = f"{median(votes) * 1000:.0f} ms / {median(floors) * 1000:.0f} ms = {ratio:.2f}"
    print(f"A vote is acknowledged, median of {len(votes)}: {figures} (target 3, {'met' if ratio <= 3 else 'MISSED'})")
    verdict = "met" if delay <= 1 else "MISSED"
    print(f"It shows on another open page: {delay:.2f} s, slowest {max(shown):.2f} s (target 1 s, {verdict})")


async def main(home: Path) -> None:
    up = await asyncio.create_subprocess_exec(
        DMP, "up", "--home", home, "--port", "0", stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
    )
    try:
        assert up.stdout
        said = (await up.stdout.readuntil(b"Ready.") + await up.stdout.readline()).decode()
        url, address = re.findall(r"(?:Console|Temporal): (\S+)", said)
        await measure(home, url, await Client.connect(address))
    finally:
        up.terminate()
        await up.wait()


if __name__ == "__main__":
    if not find_chromium():
        sys.exit("No browser: install Chromium, or name one in DMP_CHROMIUM.")
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(main(Path(folder)))

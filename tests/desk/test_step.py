import asyncio

import pytest
from temporalio import workflow
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from activities.declaration import OpenDefault
from activities.mechanisms.steps import STEPS
from hosting.stuck import stuck
from playbook.gates import Gate
from tests.commands import run, run_json
from tests.installations import eventually, installed
from tests.stores import environment, new_codec_key

KEYS = f"one:{new_codec_key()}"


@workflow.defn(name="Default")
class Faulty:
    @workflow.run
    async def run(self) -> None:
        raise KeyError("a fault in a release")


@pytest.fixture
async def site(tmp_path, monkeypatch):
    async with installed(tmp_path, codec_keys=KEYS) as site:
        for name, value in (environment(site.settings) | {"DMP_CODEC_KEYS": KEYS}).items():
            monkeypatch.setenv(name, value)
        await site.installation.do("operator", OpenDefault(member="BRVO", unpaid_house="100"))
        yield site


async def step(*arguments):
    return await asyncio.to_thread(run_json, "step", *arguments)


async def listed(site):
    await eventually(lambda: stuck(site.installation))
    return [(each["workflow"], each["step"], each["cause"]) for each in await step("list")]


async def goes_on(site):
    await site.until(lambda tx: tx.all(Gate).get("D-0001.declare"))
    assert await step("list") == []


async def test_a_failing_step_is_listed_with_its_cause_and_retried_on_request(site):
    async with site.worker():
        await site.until(lambda tx: tx.all(Gate))
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(STEPS, "declare_default", lambda tx, step: 1 / 0)
            await step("resume")
            assert await listed(site) == [("D-0001", "declare_default", "ZeroDivisionError: division by zero")]
        assert await step("retry", "D-0001", "--as", "operator") == {"workflow": "D-0001"}
        await goes_on(site)
    events = await site.installation.read(
        lambda tx: [(entry.event, entry.actor) for entry in tx.journal(case="D-0001")]
    )
    assert (events.count(("gate.opened", "system")), events.count(("workflow.restarted", "operator"))) == (1, 1)
    assert "no unfinished workflow" in await asyncio.to_thread(run, "step", "retry", "D-0009", status=2)


async def test_a_failing_workflow_is_listed_and_so_is_one_that_was_ended_by_hand(site):
    client = site.installation.client
    async with Worker(client, task_queue="dmp", workflows=[Faulty], workflow_runner=UnsandboxedWorkflowRunner()):
        assert await listed(site) == [("D-0001", "", "KeyError: 'a fault in a release'")]
    await client.get_workflow_handle("D-0001").terminate()
    assert await listed(site) == [("D-0001", "", "Temporal is not running it.")]
    async with site.worker():
        assert await step("resume", "--anew") == {"workflows": ["D-0001"]}
        await goes_on(site)

import asyncio
from datetime import timedelta

import httpx
import pytest

from activities.mechanisms import tasks
from activities.outside.client import Outside
from activities.runtime.idempotency import key_of
from playbook.requests import PayOut
from playbook.tasks import Task
from tests.installations import installed
from tests.stores import live

PAY = PayOut(reason="Refund", amounts={"BRVO/house": "125.50"})


@pytest.fixture
async def site(tmp_path):
    async with installed(tmp_path) as site:
        yield site


async def pay_out(site):
    return (await site.installation.write("test", lambda tx: tasks.errand(tx, "D-0001", "Pay", "3.8", PAY))).id


async def becomes(site, task, state):
    return await site.until(lambda tx: (found := tx.get(Task, task)).state == state and found)


def pay_outs(site):
    return [effect.body["amounts"] for effect in site.simulator.effects if effect.kind == "pay-out"]


async def events(site, name):
    return await site.installation.read(lambda tx: [entry.summary for entry in tx.journal() if entry.event == name])


async def test_passing_faults_are_retried_and_the_step_happens_once(site):
    site.simulator.fail("clearing", "lose-reply", "drop", "busy")
    async with site.worker():
        await becomes(site, await pay_out(site), "done")
    assert (pay_outs(site), await events(site, "alert")) == ([{"BRVO/house": "125.50"}], [])


async def test_an_outage_becomes_a_task_and_a_step_that_got_through_is_not_repeated(site):
    site.simulator.fail("clearing", "lose-reply", *["error"] * 50)
    async with site.worker(outage_limit=timedelta(milliseconds=600)):
        task = await becomes(site, await pay_out(site), "manual")
        assert "It was tried" in task.problem
        assert await events(site, "alert") == [f"ALERT: {task.problem} By hand: Pay"]
        site.simulator._faults["clearing"].clear()
        await site.installation.do("operator", tasks.RetryTask(task=task.id))
        assert (await becomes(site, task.id, "done")).evidence == site.simulator.effects[0].reply["reference"]
    assert len(pay_outs(site)) == 1


async def test_a_refusal_becomes_a_task_and_once_done_by_hand_is_never_sent(site):
    site.simulator.fail("clearing", "refuse")
    async with site.worker():
        task = await becomes(site, await pay_out(site), "manual")
        assert task.problem == "The clearing system answered 403: The system refuses this request."
        await site.installation.do("operator", tasks.CompleteTask(task=task.id, evidence="Wire 17"))
        await site.installation.client.get_workflow_handle(task.id).result()
    assert pay_outs(site) == []


async def test_a_success_that_comes_after_the_task_was_closed_is_only_noted(site):
    asked, may_answer = asyncio.Event(), asyncio.Event()

    async def slowly(request):
        asked.set()
        await may_answer.wait()
        return site.simulator.answer(request)

    site.outside = Outside(site.simulator.endpoints, transport=httpx.MockTransport(slowly))
    async with site.worker():
        task = await pay_out(site)
        await asked.wait()
        await site.installation.do("operator", tasks.CompleteTask(task=task, evidence="Seen at the bank"))
        may_answer.set()
        await site.installation.client.get_workflow_handle(task).result()
    assert (await becomes(site, task, "done")).evidence == "Seen at the bank"
    assert (len(pay_outs(site)), len(await events(site, "task.late-reply"))) == (1, 1)


def test_a_key_follows_the_request_and_two_equal_payouts_have_one_each(tmp_path):
    store, other = live(tmp_path)[0], PAY.but(reason="Another")

    def keys(*requests):
        with store.read() as tx:
            return [key_of(tx, tasks.errand(tx, "D-0001", "Pay", "3.8", request)) for request in requests]

    first, second, third = keys(PAY, PAY, other)
    assert len({first, second, third}) == 3
    assert keys(other, PAY, PAY) == [third, first, second]

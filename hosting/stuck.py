"""Workflows that cannot go on by themselves, and why."""

from datetime import timedelta

from temporalio.api.enums.v1 import EventType
from temporalio.api.failure.v1 import Failure
from temporalio.client import WorkflowExecutionDescription

from hosting import endings
from hosting.installation import Installation
from hosting.resumption import described, end, running, unfinished
from playbook.calendar import spoken
from playbook.close_out.bids import Auction
from playbook.model import Frozen, Refusal
from store.running import Deadline
from store.topics import Topic
from store.transaction import Transaction

GRACE = timedelta(minutes=1)
MOST_EVENTS, MOST_BYTES = 8_000, 20 * 2**20
"""Thresholds below Temporal's limits on a run: 10,000 Signals, 2,000 Updates, 51,200 events and 50 MB."""
_UNANSWERED = "A worker took it up and did not answer."


class Stuck(Frozen):
    workflow: str
    step: str
    """Empty if the workflow itself is stuck, and not one of its steps."""
    attempts: int
    cause: str


def needs_restart(found: Stuck) -> bool:
    """Whether a restart would help. A workflow task that merely timed out gets a few more attempts first."""
    return not found.step and (found.cause != _UNANSWERED or found.attempts > 3)


def expected(tx: Transaction) -> dict[str, str]:
    """Maps each workflow that should be running to its root: itself, or its parent."""
    roots = {each: each for each in unfinished(tx)}
    auctions = (each for each in tx.all(Auction).values() if each.state in ("bidding", "closed"))
    return roots | {each.id: each.case for each in auctions if each.case in roots}


def missed(tx: Transaction) -> list[Deadline]:
    """The deadlines that have passed without their step being taken."""
    passed = [each for each in tx.all(Deadline).values() if each.at and each.at + GRACE < tx.now]
    under_way = expected(tx) if passed else {}
    return [each for each in passed if each.workflow in under_way]


async def stuck(installation: Installation) -> list[Stuck]:
    before = await installation.read(expected)
    runs = await running(installation)
    # One that has ended meanwhile, or that is about to be started, is not lost.
    unsent = await installation.read(lambda _: {news.workflow for news in installation.store.news()})
    found = [
        Stuck(workflow=each, step="", attempts=0, cause="Temporal is not running it.")
        for each, root in sorted((await installation.read(expected)).items())
        if each in before and each not in {*runs, *unsent} and (each == root or _is_at_rest(runs.get(root)))
    ]
    for workflow, trouble in list(installation.relay.troubles.items()):
        if workflow in unsent:
            cause = f"Temporal accepts no notification for it: {trouble.cause}"
            found.append(Stuck(workflow=workflow, step="", attempts=trouble.attempts, cause=cause))
    for run in runs.values():
        for pending in run.raw_description.pending_activities:
            if pending.HasField("last_failure"):
                cause = await _words(installation, pending.last_failure)
                found.append(
                    Stuck(workflow=run.id, step=pending.activity_type.name, attempts=pending.attempt, cause=cause)
                )
        if (attempts := run.raw_description.pending_workflow_task.attempt) > 1:
            found.append(Stuck(workflow=run.id, step="", attempts=attempts, cause=await _fault(installation, run)))
        if run.history_length > MOST_EVENTS or run.raw_info.history_size_bytes > MOST_BYTES:
            found.append(Stuck(workflow=run.id, step="", attempts=0, cause="Its history is near Temporal's limits."))
    for each in await installation.read(missed):
        cause = f"It was due {each.at and spoken(each.at)}, and has not been taken."
        found.append(Stuck(workflow=each.workflow, step=each.step, attempts=0, cause=cause))
    return found


def _is_at_rest(run: WorkflowExecutionDescription | None) -> bool:
    """Whether a run has no work pending. Until then, a parent may be about to start a child."""
    if not run or run.raw_description.HasField("pending_workflow_task"):
        return False
    return all(each.HasField("last_failure") for each in run.raw_description.pending_activities)


async def _fault(installation: Installation, run: WorkflowExecutionDescription) -> str:
    history = await installation.client.get_workflow_handle(run.id, run_id=run.run_id).fetch_history()
    for event in reversed(history.events):
        if event.event_type == EventType.EVENT_TYPE_WORKFLOW_TASK_COMPLETED:
            break
        if event.event_type == EventType.EVENT_TYPE_WORKFLOW_TASK_FAILED:
            return await _words(installation, event.workflow_task_failed_event_attributes.failure)
    return _UNANSWERED


async def _words(installation: Installation, failure: Failure) -> str:
    try:
        return str(await installation.client.data_converter.decode_failure(failure))
    except Refusal as missing_key:
        return str(missing_key)


async def runs_of(installation: Installation, workflow: str) -> tuple[str, list[WorkflowExecutionDescription]]:
    """The workflow that would be started anew, which for a child is its parent, and the runs that would end."""
    runs, roots = await running(installation), await installation.read(expected)
    root = (runs[workflow].parent_id if workflow in runs else None) or roots.get(workflow, workflow)
    if root not in roots:
        raise Refusal(f'"{workflow}" is no unfinished workflow. See `dmp step list`.')
    return root, [run for run in runs.values() if root in (run.id, run.parent_id)]


async def retry(installation: Installation, actor: str, workflow: str, cause: str = "") -> str:
    """Restart a workflow, or its parent if it has one, and return that id. No step is repeated, and no vote is lost."""
    root, runs = await runs_of(installation, workflow)
    family = [each for each, its in (await installation.read(expected)).items() if its == root]
    latest = [await described(installation, each) for each in family]
    await end(installation, runs, endings.RESTARTED)
    await endings.take_over(installation, [*(run for run in latest if run and run.status in endings.CUT_SHORT), *runs])

    def wake(tx: Transaction) -> None:
        summary = f"{root} is started anew, and goes on from its last step"
        tx.note("workflow.restarted", "1", root, f"{summary}. {cause[:300]}" if cause else summary)
        tx.news[root].add(Topic.EVERYTHING)

    installation.relay.troubles.pop(root, None)
    await installation.write(actor, wake)
    return root

"""Workflows that cannot go on by themselves, and why."""

from temporalio.api.enums.v1 import EventType
from temporalio.api.failure.v1 import Failure
from temporalio.client import WorkflowExecutionDescription

from hosting.installation import Installation
from hosting.resumption import end, running, unfinished
from playbook.model import Frozen, Refusal
from store.topics import Topic
from store.transaction import Transaction


class Stuck(Frozen):
    workflow: str
    step: str
    """Empty where the workflow itself is at fault."""
    attempts: int
    cause: str


async def stuck(installation: Installation) -> list[Stuck]:
    expected = await installation.read(unfinished)
    runs = await running(installation)
    # One that has ended meanwhile, or that is about to be started, is not lost.
    unsent = await installation.read(lambda _: {news.workflow for news in installation.store.news()})
    lost = sorted(set(expected) & set(await installation.read(unfinished)) - set(runs) - unsent)
    found = [Stuck(workflow=each, step="", attempts=0, cause="Temporal is not running it.") for each in lost]
    for run in runs.values():
        for pending in run.raw_description.pending_activities:
            if pending.HasField("last_failure"):
                cause = await _words(installation, pending.last_failure)
                found.append(
                    Stuck(workflow=run.id, step=pending.activity_type.name, attempts=pending.attempt, cause=cause)
                )
        if (attempts := run.raw_description.pending_workflow_task.attempt) > 1:
            found.append(Stuck(workflow=run.id, step="", attempts=attempts, cause=await _fault(installation, run)))
    return found


async def _fault(installation: Installation, run: WorkflowExecutionDescription) -> str:
    history = await installation.client.get_workflow_handle(run.id, run_id=run.run_id).fetch_history()
    for event in reversed(history.events):
        if event.event_type == EventType.EVENT_TYPE_WORKFLOW_TASK_COMPLETED:
            break
        if event.event_type == EventType.EVENT_TYPE_WORKFLOW_TASK_FAILED:
            return await _words(installation, event.workflow_task_failed_event_attributes.failure)
    return "A worker took it up and did not answer."


async def _words(installation: Installation, failure: Failure) -> str:
    try:
        return str(await installation.client.data_converter.decode_failure(failure))
    except Refusal as missing_key:
        return str(missing_key)


async def runs_of(installation: Installation, workflow: str) -> tuple[str, list[WorkflowExecutionDescription]]:
    """The workflow that would be started anew, which for a child is its parent, and the runs that would end."""
    runs = await running(installation)
    root = (runs[workflow].parent_id if workflow in runs else None) or workflow
    if root not in await installation.read(unfinished):
        raise Refusal(f'"{workflow}" is no unfinished workflow. See `dmp step list`.')
    return root, [run for run in runs.values() if root in (run.id, run.parent_id)]


async def retry(installation: Installation, actor: str, workflow: str) -> str:
    """Start a workflow anew, or the parent of a child, and give its id. No step that has answered runs again."""
    root, runs = await runs_of(installation, workflow)
    await end(installation, runs)

    def wake(tx: Transaction) -> None:
        tx.note("workflow.restarted", "1", root, f"{root} is started anew, and goes on from its last step")
        tx.news[root].add(Topic.EVERYTHING)

    await installation.write(actor, wake)
    return root

"""dmp task: the steps that need a person."""

from typing import Annotated

import typer

from activities.close_out.handovers import AcceptTransfer
from activities.mechanisms import tasks
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.task_terms import terms_of
from desk.terminal import Everything, Json, group, print_json, print_tables, table
from playbook.calendar import spoken
from playbook.requests import Deliver, Publish
from playbook.tasks import Task

app = group()


@app.command("list")
def list_tasks(everything: Everything = False, home: HomeOption = None, as_json: Json = False) -> None:
    """List the open tasks."""
    with reading(home) as tx:
        found = [task for task in tx.all(Task).values() if (everything or task.is_open) and not task.courtesy]
    if as_json:
        print_json([task.model_dump(mode="json", exclude={"request", "reply"}) for task in found])
        return
    rows = [
        (t.id, t.case, ": ".join(filter(None, (t.member, t.title))), t.state, spoken(t.due), t.evidence or t.problem)
        for t in found
    ]
    table(("Task", "Case", "What", "State", "Due", "Evidence or problem"), rows, empty="No task is open.")


@app.command()
def show(
    task: Annotated[str, typer.Argument(help="Like T-0001.")], home: HomeOption = None, as_json: Json = False
) -> None:
    """Show exactly what a task asks for."""
    with reading(home) as tx:
        found = tx.get(Task, task)
        request = found.request and tasks.in_full(tx, found.request)
    if as_json:
        print_json(found.but(request=request))
        return
    print(f"{found.id} of {found.case} (§{found.section}): {found.title}")
    print(f"{found.state.capitalize()}. Due {spoken(found.due)}.")
    print(*filter(None, (found.problem, found.instructions, found.evidence)), sep="\n")
    if isinstance(request, Deliver):
        for message in request.messages:
            print(f"--- To {message.to} {' '.join(message.addresses)}\n{message.subject}\n\n{message.text}")
    elif isinstance(request, Publish):
        print(f"---\n{request.subject}\n\n{request.text}")
    elif request:
        terms = terms_of(request)
        print(*(f"{name}: {value}" for name, value in terms.single), sep="\n")
        print_tables(terms.tables)
    if found.is_open and found.action == tasks.CompleteTask.verb:
        print(f'When it is done: dmp task complete {found.id} --evidence "..."')
    elif found.is_open and found.action == AcceptTransfer.verb:
        print(f'To record its answer: dmp close-out accept {found.id} {found.member} --evidence "...", or refuse')


offer(app, "complete", tasks.CompleteTask, "task")
offer(app, "retry", tasks.RetryTask, "task")

import json
from datetime import timedelta

from drills.loading import load_drill
from drills.result import result_of
from playbook.signatures import PrivateKey
from playbook.tasks import Task
from tests.drills.test_cases import as_far_as
from tests.installations import own_stage
from tests.rig import CASES


async def test_with_the_clearing_system_down_throughout_the_default_ends_the_same_by_hand(tmp_path):
    case, no_patience = CASES / "recovery" / "partial-tear-up.yaml", timedelta(0)
    async with own_stage(tmp_path, load_drill(case), PrivateKey.generate(), None, no_patience) as (driver, simulator):
        simulator.down.add("clearing")
        await driver.play()
        result, tasks = await driver.installation.read(lambda tx: (result_of(tx), list(tx.all(Task).values())))
    expected = json.loads(case.with_suffix(".json").read_text())
    assert as_far_as(expected, result.model_dump(mode="json")) == expected
    by_hand = [task for task in tasks if "The clearing system answered 503" in task.problem]
    assert {task.request.kind for task in by_hand} == {
        "restrict",
        "suspend",
        "book-changes",
        "fetch-settlement",
        "pay-out",
    }
    assert {(task.state, task.done_by) for task in by_hand} == {("done", "operator")}
    assert {effect.kind for effect in simulator.effects} <= {"deliver", "publish", "swap-report"}

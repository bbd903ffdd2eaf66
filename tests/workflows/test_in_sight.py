"""What a workflow's text says of its gates and timers is true, and the sandbox holds it to Temporal's rules."""

import ast
import gzip
import importlib.util
import json
import sys
from pathlib import Path

import pytest
from temporalio.client import WorkflowHistory
from temporalio.contrib.pydantic import pydantic_data_converter
from temporalio.worker import Replayer

from activities.mechanisms.steps import STEPS
from worker import workflow_runner

ROOT = Path(__file__).parents[2]


def calls_in(node):
    return [each for each in ast.walk(node) if isinstance(each, ast.Call)]


def body_of(step):
    """A step's function, and those of its own module that it calls."""
    module = ast.parse(Path(sys.modules[STEPS[step].__module__].__file__).read_text())
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    reached = [functions[step]]
    for function in reached:
        called = {functions.get(ast.unparse(call.func)) for call in calls_in(function)}
        reached.extend(called - {None, *reached})
    return ast.Module(reached, [])


def kind_of(body):
    calls = calls_in(body)
    if any(ast.unparse(call.func) == "gates.ask" for call in calls):
        return "gate"
    waits = (call for call in calls if ast.unparse(call.func) == "Waiting")
    is_timed = any(keyword.arg == "until" for call in waits for keyword in call.keywords)
    is_a_tasks_reminder = any(ast.unparse(call.func) == "reminders.chase" for call in calls)
    return "timer" if is_timed and not is_a_tasks_reminder else "step"


def test_a_workflow_takes_each_gate_as_that_gate_and_each_timer_as_a_timer():
    seen = set()
    for path in (ROOT / "workflows").glob("*.py"):
        for call in calls_in(ast.parse(path.read_text())):
            if (kind := getattr(call.func, "attr", "")) not in ("step", "gate", "timer"):
                continue
            if not (step := getattr(call.args[kind != "step"], "attr", "")):
                continue
            body = body_of(step)
            assert kind == kind_of(body), f"{path.name}, line {call.lineno}: {step}"
            if kind == "gate" and call.args[0].value != "motion":
                assert repr(call.args[0].value) in ast.unparse(body), f"{step} asks for another gate"
            seen.add(step)
    assert {step for step in STEPS if step not in seen and kind_of(body_of(step)) != "step"} == set()


@pytest.mark.parametrize("call", ["datetime.datetime.now()", "random.random()", "open('pyproject.toml')"])
async def test_a_replay_refuses_a_workflow_that_reads_the_clock_or_chance_or_a_file(call, tmp_path, monkeypatch):
    source = (ROOT / "workflows/errand.py").read_text()
    careless = source.replace("        await self.finish", f"        {call}\n        await self.finish")
    (tmp_path / "careless.py").write_text(f"import datetime, random\n{careless}")
    # The sandbox imports the package anew, so it finds this module by a finder and not by the package's path.
    finder = type("Finder", (), {"find_spec": lambda _, name, *__: spec if name == spec.name else None})
    spec = importlib.util.spec_from_file_location("workflows.careless", tmp_path / "careless.py")
    monkeypatch.setattr(sys, "meta_path", [finder(), *sys.meta_path])
    recorded = json.loads(gzip.decompress((ROOT / "tests/upgrades/recorded/0.1.0/histories.json.gz").read_bytes()))
    errand = next(WorkflowHistory.from_json(each["id"], each["history"]) for each in recorded if each["id"][0] == "T")
    try:
        replayer = Replayer(
            workflows=[importlib.import_module(spec.name).Errand],
            workflow_runner=workflow_runner(),
            data_converter=pydantic_data_converter,
        )
        with pytest.raises(Exception, match=r"Cannot access .* from inside a workflow"):
            await replayer.replay_workflow(errand)
    finally:
        del sys.modules[spec.name]

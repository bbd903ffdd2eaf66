"""Nothing that is written goes unlisted, and no name is taken twice."""

import ast
from pathlib import Path
from types import ModuleType

import pytest

from activities import funds
from activities.catalogue import ACTIONS, ADMINISTRATIVE, MODULES
from activities.mechanisms.actions import Action, by_verb
from activities.mechanisms.steps import STEPS, step
from activities.runtime.relay import WORKFLOWS
from workflows.catalogue import all_workflows

ROOT = Path(__file__).parents[2]


def defined_in(package):
    for path in sorted((ROOT / package).rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        yield from ((module, node) for node in ast.parse(path.read_text()).body if hasattr(node, "decorator_list"))


def marks(node):
    return {ast.unparse(each).partition("(")[0] for each in node.decorator_list}


def test_every_step_and_action_in_the_source_is_in_the_catalogue():
    """If one is missing, add its module to activities/catalogue.py."""
    written = list(defined_in("activities"))
    steps = {(module, node.name) for module, node in written if marks(node) & {"step", "leg_step"}}
    actions = {
        (module, node.name)
        for module, node in written
        if isinstance(node, ast.ClassDef) and any(ast.unparse(line).startswith("verb = ") for line in node.body)
    }
    assert {module for module, _ in steps} - {module.__name__ for module in MODULES} == set()
    assert steps == {(function.__module__, name) for name, function in STEPS.items()}
    assert actions == {(action.__module__, action.__name__) for action in (*ACTIONS.values(), *ADMINISTRATIVE.values())}
    assert not ACTIONS.keys() & ADMINISTRATIVE.keys()


def test_every_workflow_in_the_source_is_in_the_catalogue_once():
    written = [node.name for _, node in defined_in("workflows") if "workflow.defn" in marks(node)]
    assert sorted(each.__name__ for each in all_workflows()) == sorted(set(written)) == sorted(written)
    assert set(WORKFLOWS.values()) <= set(written)


def test_a_second_step_of_one_name_is_refused_and_the_first_stays():
    def apply_funds(tx, step): ...

    with pytest.raises(TypeError, match=r"Two steps are named apply_funds: in activities\.funds and "):
        step(apply_funds)
    assert STEPS["apply_funds"] is funds.apply_funds


def test_a_second_action_of_one_verb_is_refused():
    class Twin(Action):
        verb = "revise-loss"

    elsewhere = ModuleType(Twin.__module__)
    elsewhere.Twin = Twin
    with pytest.raises(TypeError, match="Two actions have the verb revise-loss: ReviseLoss and Twin"):
        by_verb([funds, elsewhere])

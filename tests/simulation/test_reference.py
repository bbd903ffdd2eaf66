import json

import pytest

from tests.rig import CASES
from tests.simulation.comparison import differences
from tests.simulation.reference.model import expected

MAIN_PATHS = sorted(set(CASES.glob("*/*.yaml")) - set(CASES.glob("twists/*.yaml")))


@pytest.mark.parametrize("case", MAIN_PATHS, ids=lambda case: case.stem)
def test_the_reference_model_gives_each_worked_case_without_a_guess(case):
    result, silences = expected(case)
    assert list(differences(json.loads(case.with_suffix(".json").read_text()), result)) == []
    assert silences == set()

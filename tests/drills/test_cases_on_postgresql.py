import json

import pytest

from tests.drills.test_cases import as_far_as
from tests.postgres import fresh_database
from tests.rig import CASES, played


@pytest.mark.parametrize("case", sorted(CASES.glob("*/*.yaml")), ids=lambda case: case.stem)
async def test_postgresql_gives_the_worked_result(case, tmp_path):
    expected = json.loads(case.with_suffix(".json").read_text())
    result, journal = await played(tmp_path, case, fresh_database())
    assert as_far_as(expected, result) == expected
    assert not [entry.summary for entry in journal if entry.event in ("alert", "gate.refused", "drill.refused")]
    assert not list(tmp_path.rglob("dmp.db"))

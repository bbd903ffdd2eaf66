import pytest

from playbook.members import Clearinghouse


def test_a_changed_copy_refuses_a_misspelt_field():
    assert Clearinghouse().but(surplus=5).surplus == 5
    with pytest.raises(TypeError, match="Clearinghouse has no field surpluss"):
        Clearinghouse().but(surpluss=5)

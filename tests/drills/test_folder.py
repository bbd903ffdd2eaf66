import pytest

from drills.folder import claim, locked
from playbook.model import Refusal


def test_new_folders_that_no_scenario_claims_are_removed_again(tmp_path):
    with pytest.raises(Refusal), locked(tmp_path / "drills" / "first") as home:
        (home.folder / "temporal.log").touch()
        raise Refusal("The scenario has a mistake.")
    assert list(tmp_path.iterdir()) == []


def test_what_was_there_before_or_was_put_there_since_stays(tmp_path):
    (kept := tmp_path / "old" / "state" / "notes.txt").parent.mkdir(parents=True)
    kept.touch()
    with locked(tmp_path / "old"), locked(tmp_path / "new"):
        (added := tmp_path / "new" / "notes.txt").touch()
    assert kept.exists()
    assert list(added.parent.iterdir()) == [added]


def test_a_claimed_folder_stays_and_serves_one_scenario_and_one_process(tmp_path):
    with locked(folder := tmp_path / "drill"):
        with pytest.raises(Refusal, match="Another process"), locked(folder):
            pass
        claim(folder, "one")
    with locked(folder):
        claim(folder, "one")
        with pytest.raises(Refusal, match="another scenario"):
            claim(folder, "another")

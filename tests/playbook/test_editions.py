import pytest

from playbook.model import Refusal
from store.editions import FOLDER, load_edition


@pytest.mark.parametrize(
    ("name", "votes", "first_officer", "haircuts_by", "has_parent", "rejects_pending"),
    [
        ("ccus-2026", 3, "president", "board", True, False),
        ("ccus-2024", 2, "head-of-clearing", "board", False, True),
        ("ccd", 2, "head-of-clearing", "riskco", False, True),
    ],
)
def test_where_the_editions_differ(name, votes, first_officer, haircuts_by, has_parent, rejects_pending):
    edition = load_edition(name)
    assert (edition.gates["declare"].votes, edition.gates["declare"].officers) == (
        votes,
        (first_officer, "cro", "cfo", "cco"),
    )
    assert edition.gates["haircuts"].committees == (haircuts_by,)
    assert ("parent_commitment" in edition.layers.shared) == ("non-default-loss" in edition.gates) == has_parent
    assert edition.reject_pending.applies == rejects_pending


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("votes: 3", "votes: 5", "5 votes cannot come from 4 officers"),
        ("  use-surplus", "  #", "lacks use-surplus"),
        ("per_period", "per_year", "per_year"),
    ],
)
def test_a_clearinghouses_own_edition_is_checked(tmp_path, old, new, cause):
    (tmp_path / "ours.yaml").write_text((FOLDER / "ccus-2026.yaml").read_text().replace(old, new, 1))
    with pytest.raises(Refusal, match=cause):
        load_edition("ours.yaml", tmp_path)

import json

import pytest

from activities.declaration import OpenDefault, declare_default
from activities.mechanisms import gates
from activities.mechanisms.steps import Ballot, Step, Waiting
from activities.runtime.consequences import transaction
from drills.cast import Cast
from drills.loading import load_drill
from drills.stage import prepare
from playbook.gates import Gate
from playbook.signatures import PrivateKey, public_key
from store.audit import Broken, verify
from store.database import Store, sqlite_url
from store.journal import GENESIS, Entry, chained, sealed
from tests.rig import dmp

KEY = PrivateKey.generate()


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    """A journal that reaches a declaration."""
    store = Store(sqlite_url(tmp_path_factory.mktemp("audit") / "dmp.db"))
    prepare(store, load_drill("margin-covers"), KEY)
    step = Step(name="declare_default", case="D-0001")
    with transaction(store, "operator") as tx:
        OpenDefault(member="ALFA", unpaid_house=100, note="Überfällig \u2028 since nine").apply(tx)
        with pytest.raises(Waiting):
            declare_default(tx, step)
        for decision in Cast(KEY).votes(tx, tx.get(Gate, "D-0001.declare"), lambda _: True):
            gates.record_decision(tx, Ballot(case="D-0001", text=decision.model_dump_json()))
        declare_default(tx, step)
    with store.read() as tx:
        yield sealed(tx.lines(), KEY).splitlines(keepends=True)
    store.close()


def verdict(lines, key=None):
    with pytest.raises(Broken) as broken:
        verify(b"".join(lines), key)
    return str(broken.value)


def rebuilt(lines, change, key=KEY):
    """What someone who can hash, and holds `key`, would make of it."""
    last, forged = GENESIS, []
    for seq, entry in enumerate(change([Entry.model_validate_json(line) for line in lines[:-1]]), 1):
        last, line = chained(entry.but(seq=seq, previous=last))
        forged.append(line)
    return sealed(forged, key).splitlines(keepends=True)


def number_of(lines, event):
    return next(n for n, line in enumerate(lines, 1) if json.loads(line).get("event") == event)


def test_an_untouched_journal_verifies_with_either_line_ending(lines):
    assert verify(b"".join(lines), public_key(KEY)).decisions == 3
    assert verify(b"".join(lines).replace(b"\n", b"\r\n")).entries == len(lines) - 1


def test_whichever_line_is_changed_dropped_or_moved_is_the_one_named(lines):
    for n in range(len(lines) - 1):
        before, line, after = lines[:n], lines[n], lines[n + 1 :]
        assert verdict([*before, line.replace(b"2027", b"2028", 1), *after]).startswith(f"Line {n + 1} was changed")
        assert verdict([*before, *after]).startswith(f"Line {n + 1} was dropped")
        assert verdict([*before, after[0], line, *after[1:]]).startswith(f"Line {n + 1} was moved")


def test_a_journal_that_was_cut_off_or_added_to_is_named(lines):
    assert verdict(lines[:9]) == "Line 10 is missing: the journal was cut off before its seal."
    assert verdict([*lines[:9], lines[9][:80]]) == "Line 10 was cut off."
    assert verdict([*lines, lines[3]]) == f"Line {len(lines) + 1} was added after the seal."
    assert verdict([]).startswith("Line 1 is missing")


def test_the_wrong_file_is_not_called_a_changed_journal():
    assert verdict([b"<!doctype html>\n", b"<title>Report</title>"]).endswith("this file is not an exported journal.")


def test_a_rebuilt_chain_fails_at_the_seal(lines):
    def reworded(entries):
        return [entries[0], entries[1].but(summary="Nothing happened"), *entries[2:]]

    assert "chain rebuilt" in verdict([*rebuilt(lines, reworded)[:-1], lines[-1]])
    assert "another key" in verdict(rebuilt(lines, reworded, PrivateKey.generate()))
    assert "another key" in verdict(lines, public_key(PrivateKey.generate()))


def test_not_even_the_holder_of_the_seal_can_change_a_vote_or_do_without_one(lines):
    vote = number_of(lines, "gate.vote")

    def with_another_reason(entries):
        entries[vote - 1].data["signed"]["decision"]["reason"] = "I was sure"
        return entries

    assert verdict(rebuilt(lines, with_another_reason)).startswith(f"Line {vote} does not prove itself")
    assert "signed no approval" in verdict(rebuilt(lines, lambda entries: entries[: vote - 1] + entries[vote:]))


def test_the_command_exits_1_and_names_the_line(lines, tmp_path):
    (tmp_path / "journal.jsonl").write_bytes(b"".join(lines[:4] + lines[5:]))
    assert "Line 5 was dropped" in dmp("audit", "verify", tmp_path / "journal.jsonl", status=1).stderr
    assert "is a folder" in dmp("audit", "verify", tmp_path, status=2).stderr

"""The commands of `dmp database`, which once went round the gates."""

import json
from contextlib import closing

from playbook.roster import Person
from playbook.signatures import public_key
from store.editions import FOLDER
from store.keys import new_key
from tests.commands import run
from tests.mistakes.test_one_operator import pay_assessments
from tests.office import Office


def test_an_edition_that_lowers_a_quorum_takes_the_old_quorum_and_names_who_asked(office_at):
    office = office_at("quiet")
    (file := office.folder / "own.yaml").write_text(
        (FOLDER / "ccus-2026.yaml").read_text().replace("votes: 3", "votes: 1", 1)
    )
    assert "edition.gates.declare.votes 3 1" in " ".join(
        office.dmp("database", "migrate", "--edition", file, "--dry-run").split()
    )
    assert "M-0001.rules" in office.dmp("database", "migrate", "--edition", file, by="admin")
    office.do("open-default", member="DLTA")
    assert (office.gate("declare").quorum.votes, office.events("rules.adopted")) == (3, [])
    assert [office.vote(office.gate("rules"), each).state for each in ("cro", "cfo", "cco")] == [
        "open",
        "open",
        "approved",
    ]
    assert [entry.actor for entry in office.events("rules.adopted")] == ["admin"]


def test_a_policy_cannot_close_the_banks_on_a_deadline_and_leave_it_standing(office_at, monkeypatch):
    office = office_at("assessed")
    monkeypatch.setenv("DMP_POLICY", str(file := office.folder / "policy.yaml"))
    file.write_text(f"calendar: {{bank_closures: [{office.calls('restoration')['BRVO'].due.date()}]}}")
    assert "dmp calendar" in office.dmp("database", "migrate", status=2)
    file.write_text("calendar: {bank_closures: [2027-12-01]}")
    assert "awaits" in office.dmp_json("database", "migrate")


def test_a_band_needs_the_gate_and_a_reminder_time_does_not(office_at, monkeypatch):
    office = office_at("quiet")
    monkeypatch.setenv("DMP_POLICY", str(file := office.folder / "policy.yaml"))
    file.write_text("reminder_minutes: 30")
    assert "awaits" not in office.dmp_json("database", "migrate")
    file.write_text("reminder_minutes: 30\nbands: {price_percent: 1000}")
    assert "awaits" in office.dmp_json("database", "migrate")
    office.decide("rules")
    assert office.read(lambda tx: (tx.realm.policy.reminder_minutes, tx.realm.policy.bands.price_percent)) == (30, 1000)


def test_a_lost_key_is_replaced_on_an_officers_signature_with_no_worker_running(office_at):
    office = office_at("quiet")
    home, old = ("--home", office.folder), office.read(lambda tx: tx.realm.key)
    key = public_key(new_key(own := office.folder / "cro.key"))
    office.write(lambda tx: tx.put(tx.get(Person, "cro").but(key=key)))
    (office.folder / "signing.key").unlink()
    rotate = "database", "rotate-key", office.folder / "new.key", "--lost", "--as", "admin", *home, "--json"
    assert json.loads(run(*rotate)) | {"file": ""} == {"file": "", "key": old, "awaits": "M-0001.roster"}
    run("gate", "approve", "M-0001.roster", "--key", own, "--out", office.folder / "yes.json", *home)
    new = json.loads(run(*rotate, "--approval", office.folder / "yes.json"))["key"]
    assert old != new == office.read(lambda tx: tx.realm.key)
    assert [entry.actor for entry in office.events("store.key-changed")] == ["admin"]


def test_a_signed_proposal_can_be_seconded_by_another_operator(office_at):
    office = office_at("assessed")
    key = public_key(new_key(own := office.folder / "own.key"))
    office.write(lambda tx: tx.put(Person(id="second", roles=("operator",), key=key)))
    words = "books", "insolvent", "BRVO", "--evidence", "A petition", "--sign", own
    assert "is that of second" in office.dmp(*words, by="operator", status=2)
    office.dmp(*words, by="second")
    assert office.vote(office.gate("second-person"), "operator").state == "approved"


def test_after_a_restore_what_was_paid_since_the_backup_is_not_paid_again(office_at, tmp_path):
    office = office_at("assessed")
    pay_assessments(office)
    run("database", "backup", file := tmp_path / "backup.zip", "--home", office.folder)
    office.wire("ESTATE-1", 1_500_000, "From the trustee")
    office.do("recover", case="D-0001", amount="1500000", reference="ESTATE-1")
    once, home = office.paid_out, tmp_path / "restored"
    assert sum(once.values()) == 1_500_000

    assert "dmp payment reconcile" in run("database", "restore", file, "--home", home)
    (home / "signing.key").write_bytes((office.folder / "signing.key").read_bytes())
    with closing(Office(home, simulator=office.simulator)) as restored:
        restored.wire("ESTATE-2", 2_500_000, "Both instalments, as the operator has them now")
        said = restored.do("recover", case="D-0001", amount="2500000", reference="ESTATE-2").message
        assert "until the restored store is reconciled" in said
        assert (restored.paid_out, restored.task("reconcile-payouts").title) == (once, "Reconcile the payouts")
        paid = (word for to, amount in once.items() for word in ("--paid", f"{to}={amount:,.0f}"))
        restored.dmp("payment", "reconcile", *paid, "--evidence", "The bank's statement")
        assert restored.paid_out == once
        restored.decide("second-person")
        assert (sum(restored.paid_out.values()), restored.task("reconcile-payouts")) == (2_500_000, None)

import shutil
from pathlib import Path

import pytest

from store.terms import BUNDLED
from tests.commands import run, run_json
from tests.postgres import fresh_database


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_trial_moves_to_postgresql_by_a_backup(monkeypatch):
    first = run_json("database", "migrate")
    assert run_json("database", "migrate") == first
    run("books", "sample")
    books = run_json("books", "show")
    run("database", "backup", "trial.zip")
    assert Path("trial.zip").stat().st_mode & 0o777 == 0o600
    assert "overwrites nothing" in run("database", "backup", "trial.zip", status=2)
    assert run_json("database", "verify", "trial.zip", "--key", first["key"])["realm"] == first["realm"]
    monkeypatch.setenv("DMP_DATABASE_URL", fresh_database())
    assert "Run `dmp database migrate`" in run("books", "show", status=2)
    run("database", "restore", "trial.zip")
    assert run_json("books", "show") == books
    run("audit", "export", "journal.jsonl")
    run("audit", "verify", "journal.jsonl", "--key", first["key"])
    assert "not empty" in run("database", "restore", "trial.zip", status=2)


def test_after_a_rotation_only_the_new_key_seals_and_the_whole_journal_verifies(monkeypatch):
    run("database", "migrate")
    assert "the store's already" in run("database", "rotate-key", "dmp-home/signing.key", status=2)
    key = run_json("database", "rotate-key", "second.key")["key"]
    for command in (("migrate",), ("backup", "b.zip"), ("rotate-key", "third.key")):
        assert "DMP_SIGNING_KEY: dmp-home/signing.key is not this store's" in run("database", *command, status=2)
    monkeypatch.setenv("DMP_SIGNING_KEY", "second.key")
    run("audit", "export", "journal.jsonl")
    run("audit", "verify", "journal.jsonl", "--key", key)


def test_a_lost_key_is_never_made_anew_in_silence():
    run("database", "migrate")
    (key := Path("dmp-home/signing.key")).unlink()
    assert "does not exist" in run("database", "migrate", status=2)
    assert not key.exists()
    run("database", "rotate-key", key, "--lost", "--reason", "The disk failed")
    assert run_json("audit", "show")[-1]["summary"].endswith("the old one being lost: The disk failed")
    run("database", "backup", "b.zip")


def test_the_clearinghouses_own_terms_reach_the_live_books(monkeypatch):
    Path("terms").mkdir()
    own = Path(shutil.copy(BUNDLED / "crypto-index-future.yaml", "terms"))
    own.write_text(own.read_text().replace("crypto-index-future", "own-future"))
    Path("members.csv").write_text("id,gf_requirement\nA,100\n")
    Path("contracts.csv").write_text("symbol,kind,multiplier,price,terms\nFUT-XBT-USD-M27,future,1,100,own-future\n")
    load = ("books", "load", "members.csv", "--contracts", "contracts.csv")
    run("database", "migrate")
    assert "own-future" in run(*load, status=2)
    monkeypatch.setenv("DMP_TERMS", "terms")
    run("database", "migrate")
    monkeypatch.delenv("DMP_TERMS")
    assert "1 contract," in run(*load)

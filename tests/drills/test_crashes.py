"""`dmp drill run` killed, interrupted and run again."""

import json
import os
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from store.audit import verify
from tests.rig import CASES, DMP, dmp, dmp_json
from tests.simulation.comparison import differences

SCENARIO = CASES / "recovery" / "haircuts.yaml"
EXPECTED = json.loads(SCENARIO.with_suffix(".json").read_text())
PATIENCE = 150
"""Seconds after which a wait is taken for a hang."""


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.03)
    return found


def servers(out):
    """The ids of the Temporal servers that have their database in this folder."""
    found = []
    for command in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            found += [int(command.parent.name)] if f"{out}/state/temporal.db".encode() in command.read_bytes() else []
    return found


def has_journalled(out, event):
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(f"file:{out}/state/dmp.db?mode=ro", uri=True)) as database,
    ):
        return database.execute("SELECT 1 FROM journal WHERE event = ?", [event]).fetchone()


@contextmanager
def drill_at(out, event=None):
    """The command and its server's id, once this event is in the journal. Afterwards no process may be left."""
    command = [DMP, "drill", "run", SCENARIO, "--out", out, "--json"]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options) as drill:
        try:
            until(lambda: drill.poll() is not None or ((not event or has_journalled(out, event)) and servers(out)))
            assert drill.poll() is None, drill.stderr.read()
            yield drill, servers(out)[0]
        finally:
            drill.kill()
    until(lambda: not servers(out))


def last_words(drill):
    said = drill.communicate(timeout=PATIENCE)[1]
    assert drill.returncode == 1
    assert "Traceback" not in said
    return said


def test_a_drill_stopped_in_every_way_carries_on_to_the_same_result(tmp_path):
    out = tmp_path / "out"
    with drill_at(out) as (drill, _):
        drill.kill()

    with drill_at(out, "default.declared") as (drill, server):
        drill.send_signal(signal.SIGSTOP)
        assert "Another process" in dmp("drill", "run", SCENARIO, "--out", out, status=2).stderr
        os.kill(server, signal.SIGKILL)
        drill.kill()

    with drill_at(out, "close-out.approved") as (drill, server):
        os.kill(server, signal.SIGKILL)
        said = last_words(drill)
        assert "Temporal" in said
        assert "To carry on" in said

    with drill_at(out, "funds.drawn") as (drill, _):
        drill.kill()

    with drill_at(out, "haircuts.set") as (drill, _):
        os.killpg(drill.pid, signal.SIGINT)
        assert "To carry on" in last_words(drill)

    result = dmp_json("drill", "run", SCENARIO, "--out", out)
    journal = (out / "journal.jsonl").read_bytes()
    assert list(differences(EXPECTED, result)) == []
    assert verify(journal).decisions
    assert not servers(out)

    assert dmp_json("drill", "run", SCENARIO, "--out", out) == result
    assert (out / "journal.jsonl").read_bytes() == journal

    other = CASES / "recovery" / "cover-two.yaml"
    assert "another scenario" in dmp("drill", "run", other, "--out", out, status=2).stderr
    assert (out / "journal.jsonl").read_bytes() == journal

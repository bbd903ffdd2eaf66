"""PostgreSQL as a data centre has it: behind a pooler, with a frozen writer, and with a wrong clock."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import closing, nullcontext
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import psycopg
import pytest
import sqlalchemy as sa

from activities.runtime import deadlines
from activities.runtime.consequences import transaction
from hosting import health
from hosting.embedded import free_port
from hosting.readiness import examine
from hosting.set_up import set_up
from hosting.settings import load_settings
from hosting.watch import Watch
from playbook import calls
from playbook.ledger import BANK, account
from playbook.model import Refusal
from store.database import Store
from store.records import Payment
from tests.installations import eventually, installed
from tests.postgres import fresh_database, pooled
from tests.processes import process, program
from tests.rig import DMP
from tests.store.test_database import name, rename
from tests.stores import environment, live

FREEZES = """
import os, signal, sys
from store.database import Store

def rows():
    yield from ([f"frozen/{number}"] for number in range(2000))
    os.kill(os.getpid(), signal.SIGSTOP)

with Store(sys.argv[1]).write("test") as tx:
    tx.connection.connection.cursor().executemany("INSERT INTO steps VALUES (%s, 'true')", rows())
"""


def with_options(url, options):
    return f"{url}?options={quote(options)}"


@pytest.mark.parametrize("through_pgbouncer", [False, True])
def test_the_urls_own_options_hold_in_every_transaction(tmp_path, through_pgbouncer):
    with psycopg.connect(url := fresh_database(), autocommit=True) as direct:
        direct.execute("CREATE SCHEMA ccp")
        with pooled(url, tmp_path) if through_pgbouncer else nullcontext(url) as given:
            own = with_options(given, r"-c search_path=ccp,\ public --lock-timeout=7s")
            with closing(Store(own)) as store:
                set_up(store, load_settings(home=tmp_path))
                for number in range(12):  # The driver would prepare a statement at its sixth use.
                    with store.write("test") as tx:
                        tx.note("tried", "1", "", str(number))
                with store.read() as tx:
                    assert len(tx.entries("tried")) == 12
                    assert tx.connection.scalar(sa.text("SHOW lock_timeout")) == "7s"
        schemas = direct.execute("SELECT schemaname FROM pg_tables WHERE tablename = 'journal'").fetchall()
        assert schemas == [("ccp",)]


@pytest.mark.parametrize("options", ["search_path=ccp", "-c search_path", "-x a=b", "-c a=b\\"])
def test_options_that_cannot_be_read_are_refused(options):
    with pytest.raises(Refusal, match="options are wrong"):
        Store(with_options("postgresql://dmp@127.0.0.1/dmp", options))


async def frozen(writer, store):
    await asyncio.to_thread(os.waitpid, writer.pid, os.WUNTRACED)
    assert f" {writer.pid} on " in store.lock_holder().name


async def test_a_writer_frozen_in_a_batch_is_named_holds_up_no_read_and_is_cut_off(tmp_path):
    url = fresh_database()
    limited = with_options(url, "-c idle_in_transaction_session_timeout=6s -c lock_timeout=300ms")
    async with installed(tmp_path, url=limited) as site:
        installation, store = site.installation, site.installation.store
        with process([sys.executable, "-c", FREEZES, url], tmp_path / "writer.log") as writer:
            await frozen(writer, store)
            with pytest.raises(sa.exc.OperationalError, match=rf"the write lock is with -c {writer.pid} on "):
                await installation.write("test", lambda tx: None)
            with closing(Store(url)) as patient:
                waiting = type(installation)(patient, installation.client, "dmp")
                writes = asyncio.gather(*(waiting.write("test", lambda tx: tx.realm.kind) for _ in range(40)))
                await eventually(lambda: waiting.read(lambda _: store.lock_holder().is_slow))
                assert await health.problems(installation) == ["A writer has stopped with the database's lock."]
                assert b"dmp_write_lock_seconds 0.0" not in await health.metrics(installation)
                (writing,) = (each for each in await examine(site.settings) if each.check == "write lock")
                assert (writing.state, f" {writer.pid} on " in writing.detail, writes.done()) == ("failed", True, False)

                await eventually(lambda: waiting.read(lambda _: store.lock_holder().is_frozen))
                await Watch(installation).free_the_lock()
                assert await writes == ["live"] * 40
            writer.send_signal(signal.SIGCONT)
            assert writer.wait() == 1
        (alert,) = await installation.read(lambda tx: tx.entries("alert"))
        assert f"the write lock is taken from -c {writer.pid} on " in alert.summary
        assert await installation.read(lambda tx: tx.answered("frozen/0")) is None
        assert await health.problems(installation) == []


async def test_with_no_worker_the_next_writer_takes_the_lock_even_through_pgbouncer(tmp_path):
    store, settings, _ = live(tmp_path, "postgresql")
    with closing(store), pooled(settings.database_url.get_secret_value(), tmp_path) as url:
        hasty = Store(with_options(url, "-c idle_in_transaction_session_timeout=2s"))
        with closing(hasty), process([sys.executable, "-c", FREEZES, url], tmp_path / "writer.log") as writer:
            await frozen(writer, hasty)
            await eventually(lambda: asyncio.to_thread(lambda: hasty.lock_holder().is_frozen))
            rename(hasty, "Renamed")
        with store.read() as tx:
            assert (name(store), [entry.actor for entry in tx.entries("alert")]) == ("Renamed", ["system"])


def test_a_payment_entered_on_a_host_whose_clock_is_days_ahead_is_on_time(tmp_path):
    store, settings, _ = live(tmp_path, "postgresql")
    with closing(store):
        with transaction(store, "operator") as tx:
            tx.ledger.post(account("BRVO", "gf_deposit"), BANK, 10_000_00)
            (call,) = calls.levy(tx.ledger, "M-0001", "restoration", {"BRVO": 10_000_00})
            tx.note("drawn", "3.6", "", "A deposit is drawn, and called back")

        def ahead(*words):
            command = [program("faketime"), "-f", "+9d", DMP, *words, "--json"]
            variables = os.environ | environment(settings) | {"TEMPORAL_ADDRESS": f"127.0.0.1:{free_port()}"}
            return json.loads(subprocess.run(command, env=variables, capture_output=True, timeout=120).stdout)

        ahead("payment", "record", call.id, "10000", "--reference", "W1")
        (clock,) = (each for each in ahead("doctor")["checks"] if each["check"] == "clock")
        assert (clock["state"], "9 days" in clock["detail"]) == ("warning", True)
        with store.read() as tx:
            (payment,) = tx.all(Payment).values()
            assert payment.value_time < call.due and not tx.ledger.calls[call.id].outstanding
            assert max(entry.wall_time for entry in tx.journal()) <= datetime.now(UTC)


@pytest.mark.parametrize(("ahead", "shift"), [(90, 90), (-90, -90), (-1, 0)])
def test_a_timer_is_set_by_temporals_clock_for_the_stores_time(tmp_path, ahead, shift):
    with closing(live(tmp_path)[0]) as store, store.read() as tx:
        due = tx.now + timedelta(hours=1)
        assert deadlines.on_temporals_clock(tx, due, tx.now + timedelta(seconds=ahead)) == due + timedelta(
            seconds=shift
        )

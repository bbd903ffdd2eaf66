import asyncio
from dataclasses import replace

import pytest

from drills.cast import Cast
from drills.driver import Driver
from drills.script import Script
from tests.rig import CASES
from tests.simulation.campaign import PATIENCE, Campaign
from tests.simulation.invariants import breaches, nothing_is_sent_twice
from tests.simulation.reference.world import World
from tests.simulation.run import Run, acted_on

SCENARIO = CASES / "playbook" / "odd-cents.yaml"
SEEDS = (81, 82)
"""One twist, on PostgreSQL and on SQLite."""


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    async def play():
        async with asyncio.timeout(PATIENCE), Run(SCENARIO, tmp_path_factory.mktemp("calm") / "run").staged() as run:
            return await run.play()

    return asyncio.run(play())


async def test_the_invariants_hold_under_every_kind_of_fault(tmp_path):
    verdicts = await asyncio.gather(*map(Campaign(tmp_path).judge, SEEDS))
    assert [verdict.breaches for verdict in verdicts] == [[], []]
    assert {fault for verdict in verdicts for fault in verdict.faults} >= {
        "workers killed",
        "workers frozen",
        "workflows terminated",
        "malformed Signals",
        "Temporal restarts",
        "SQLite outages",
        "PostgreSQL restarts",
        "activities failed after their commit",
        "decisions sent as Signals",
        "Signals delayed",
        "Signals repeated",
    }


async def test_a_broken_idempotency_key_is_caught(tmp_path, calm):
    async with asyncio.timeout(PATIENCE), Run(SCENARIO, tmp_path / "run", broken_key="notify_members").staged() as run:
        found = breaches(await run.play(), calm, World(SCENARIO))
    assert found and all(each.startswith("nothing is sent twice") and "2 times, not 1" in each for each in found)


def test_a_second_draw_and_a_missing_vote_are_caught(calm):
    def broken(**changes):
        return {breach.partition(":")[0] for breach in breaches(replace(calm, **changes), calm, World(SCENARIO))}

    draw = next(posting for posting in calm.postings if posting[1] == "B:gf_deposit")
    lines = calm.journal.splitlines()
    lines.remove(next(line for line in lines if b'"event":"gate.vote"' in line))
    assert broken() == set()
    assert broken(postings=[*calm.postings, draw]) == {
        "the journal verifies",
        "money is conserved",
        "no cap is passed",
        "amounts equal those of a run without faults",
    }
    assert broken(journal=b"\n".join(lines)) == {"the journal verifies", "no gate opens without its quorum"}


def test_a_lender_that_is_asked_again_under_one_key_lends_once_and_under_another_twice(calm):
    asked = calm.effects[0].but(kind="borrow", key="L-0001/1", body={"loan": "L-0001"})

    def sent_twice(*repeats):
        evidence, once = (replace(calm, effects=acted_on([asked, *more])) for more in (repeats, ()))
        return list(nothing_is_sent_twice(evidence, once))

    assert sent_twice(asked, asked) == []
    assert sent_twice(asked.but(key="L-0001/2")) == ['borrow {"loan": "L-0001"} went out 2 times, not 1']


@pytest.mark.parametrize("on_postgres", [False, True], ids=["full disk", "lost PostgreSQL"])
async def test_a_step_that_cannot_write_alerts_loses_nothing_and_resumes(tmp_path, calm, on_postgres):
    async with asyncio.timeout(PATIENCE), Run(SCENARIO, tmp_path / "run", on_postgres=on_postgres).staged() as run:
        driver = Driver(run.installation, Script(run.drill, Cast(run.key)))
        await run.until(lambda: run.worker.is_working)
        with run.worker.paused():
            await driver.make(await run.installation.read(driver.script.moves))
            written = run.entries()
            run.take_database(away=True)
        try:
            await run.until(lambda: b"ALERT: the database cannot be" in run.worker.said)
        finally:
            with run.worker.paused():
                run.take_database(away=False)
                assert run.entries() == written > run.begun
        assert b"Traceback" not in run.worker.said
        assert breaches(await run.play(), calm, World(SCENARIO)) == []

import asyncio
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from activities.declaration import OpenDefault
from desk.session import change
from drills.script import Script
from playbook import funds
from playbook.gates import Gate
from tests.rig import fails, rehearsal

FAILING = [f"F{n:02d}" for n in range(8)]
SURVIVORS = {"S1": 700, "S2": 1100, "S3": 1300}


class AllAtOnce(Script):
    """Holds every loss back until all await confirmation, and then lets them all go together."""

    let_go = False

    def moves(self, tx):
        gates = [gate for gate in tx.all(Gate).values() if gate.state == "open" and gate.case.startswith("D")]
        confirming = [gate for gate in gates if gate.name == "confirm-loss"]
        self.let_go |= len(confirming) == len(FAILING)
        for gate in [] if self.let_go else confirming:
            gates.remove(gate)
            tx.put(gate.but(state="withdrawn"))  # In this view only, so that the script passes it over.
        return [move for gate in gates for move in self.cast.votes(tx, gate, lambda _: True)] or super().moves(tx)


async def test_eight_defaults_opened_at_once_never_draw_a_cent_twice_or_pass_a_cap(tmp_path):
    members = [{"id": m, "gf_requirement": r} for m, r in (SURVIVORS | dict.fromkeys(FAILING, 10)).items()]
    keys = {"members": members, "clearinghouse": {"contribution": 501, "parent_commitment": 302, "surplus": 203}}
    async with rehearsal(tmp_path, script=AllAtOnce, defaults=[fails("F00", 0)], **keys) as (stage, driver):
        together = Barrier(len(FAILING) + 2)

        def client(member):
            """What `dmp default open` does, with its own connections to the database and to Temporal."""
            together.wait()
            return change(tmp_path / "out", "operator", OpenDefault(member=member, unpaid_house=11_000_01).apply).id

        with ThreadPoolExecutor(together.parties) as clients:
            opening = [asyncio.wrap_future(clients.submit(client, member)) for member in (*FAILING, "F07", "F07")]
            cases = await asyncio.gather(*opening)
        await driver.catch_up()
        ledger = await stage.installation.read(lambda tx: tx.ledger)

    assert len(set(cases)) == len(ledger.defaults()) == 8
    layers, assessed, deposits = Counter(), Counter(), Counter()
    for case in ledger.defaults():
        assert sum(funds.waterfall(case).values()) + case.uncovered == 11_000_01
        assert all(amount <= 3 * 100 * SURVIVORS[m] for m, amount in case.shared.get("assessments", {}).items())
        layers.update(funds.waterfall(case))
        assessed.update(case.shared.get("assessments", {}))
        deposits.update(case.shared.get("survivors_gf", {}))
    assert (layers["contribution"], layers["parent_commitment"], layers["surplus"]) == (501_00, 302_00, 203_00)
    assert deposits == {member: 100 * requirement for member, requirement in SURVIVORS.items()}
    assert assessed == {member: 6 * 100 * requirement for member, requirement in SURVIVORS.items()}

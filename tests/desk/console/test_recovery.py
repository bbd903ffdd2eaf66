"""The pages of a recovery, looked at each time that a scripted drill comes to rest."""

from activities.upkeep.roster import Enroll
from desk.console.app import create_app
from hosting.settings import load_settings
from playbook.gates import Gate
from tests.desk.console.visiting import client_of
from tests.rig import CASES, rehearsal


async def test_haircut_days_statements_and_the_tear_up_show_as_they_happen(tmp_path):
    async with rehearsal(tmp_path, CASES / "recovery" / "partial-tear-up.yaml") as (stage, driver):
        installation, seen = stage.installation, {"/room": "", "/member": ""}
        await installation.do("operator", Enroll(person="brvo", role=("member",), firm="BRVO"))
        app = create_app(installation, load_settings(), stage.key)
        clients = {"/room": await client_of(app, "operator"), "/member": await client_of(app, "brvo")}

        async def look():
            for path, client in clients.items():
                seen[path] += (await client.get(path)).raise_for_status().text

        await driver.play(look)
        assert all(words in seen["/room"] for words in ("Haircut 1", "Haircut 3", "Uncovered", "Partial tear-up, "))
        assert all(words in seen["/member"] for words in ("<h2>Statements", "Volunteer lots"))
        assert "Volunteer lots" not in (await clients["/member"].get("/member")).text
        [gate] = await installation.read(
            lambda tx: [g.id for g in tx.all(Gate).values() if g.name == "partial-tear-up"]
        )
        answers = [await client.get(f"/gates/{gate}/attachment.csv") for client in clients.values()]
        assert [answer.status_code for answer in answers] == [200, 403]
        assert "BRVO" in answers[0].text

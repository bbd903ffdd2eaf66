"""Forms, the API and votes, on one drill. Each test has a member or a person of its own."""

import re

import pytest
import pytest_asyncio

from desk.console.server import listening, serving
from playbook.gates import Gate
from store import audit
from store.files import limits
from tests.browser import PHONE, chromium, needs_browser, new_page
from tests.desk.console.visiting import cookies_of
from tests.desk.console.world import begun
from tests.rig import CASES

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def world(tmp_path_factory):
    async with begun(tmp_path_factory.mktemp("console")) as world:
        yield world


async def votes(world, gate):
    return await world.installation.read(lambda tx: [(v.person, v.verdict, v.via) for v in tx.get(Gate, gate).votes])


async def test_the_api_refuses_a_bare_number_as_an_amount_and_a_path_as_a_table(world):
    operator, path = await world.client("operator"), str(CASES / "members.csv")
    answer = await operator.post("/api/actions/open-default", json={"member": "ECHO", "unpaid_house": 500})
    assert (answer.status_code, "unpaid_house: 500 is not an amount" in answer.text) == (422, True)
    assert "Give a table" in (await operator.post("/api/actions/load-books", json={"members": path})).text
    answer = await operator.post("/actions/load-books", data={"members": path})
    assert (answer.status_code, "Members" in re.search(r'role="alert">([^<]+)', answer.text)[1]) == (422, True)


async def test_a_refused_form_gives_the_cause_and_keeps_what_was_typed(world):
    typed = {"member": "ECHO", "unpaid_house": "4.000", "note": "Called at six"}
    answer = await (await world.client("operator")).post("/actions/open-default", data=typed)
    assert answer.status_code == 422
    assert "could mean 4 or 4,000" in answer.text
    assert all(f'value="{value}"' in answer.text for value in typed.values())


async def test_a_mistake_in_an_upload_is_named_by_file_and_row(world):
    files = {"members": ("members.csv", b"id,gf_requirement\nALFA,100\nBRVO,plenty\n")}
    answer = await (await world.client("operator")).post("/actions/load-books", files=files)
    assert (answer.status_code, "members.csv, row 3" in answer.text) == (422, True)


async def test_a_body_past_its_limit_is_refused(world):
    operator = await world.client("operator")
    for path, limit in (("/api/actions/enroll", limits.DOCUMENT_BYTES), ("/actions/load-books", limits.UPLOAD_BYTES)):
        headers = {"content-length": str(limit + 1), "content-type": "application/x-www-form-urlencoded"}
        assert (await operator.post(path, content=b"x", headers=headers)).status_code == 413


async def test_a_request_that_is_sent_twice_is_applied_once(world):
    operator, case = await world.client("operator"), await world.do("open-default", member="BRVO")
    more = {"case": case, "amount": "1", "reason": "A further failure"}
    for _ in range(2):
        assert (await operator.post("/actions/revise-loss", data=more | {"once": "a"})).status_code == 303
        answer = await operator.post("/api/actions/revise-loss", json=more, headers={"idempotency-key": "b"})
        assert answer.status_code == 200
    assert await world.installation.read(lambda tx: tx.ledger.case(case).unpaid.house) == 200


async def test_a_page_gone_stale_cannot_approve_a_changed_proposal(world):
    case, cro = await world.declare("DLTA", "1000"), await world.client("cro")
    first, second = f"{case}.propose-close-out", f"{case}.propose-close-out-2"
    await world.do("propose-close-out", case=case, plan={"legs": [{"method": "defer", "review_on": "2027-03-12"}]})
    await world.gate(first)
    shown = re.search(r'name="digest" value="(\w+)"', (await cro.get(f"/gates/{first}")).text)[1]
    await world.do("propose-close-out", case=case, plan={"legs": [{"method": "defer", "review_on": "2027-04-12"}]})
    await world.gate(second)
    for gate in (first, second):
        answer = await cro.post(f"/gates/{gate}", data={"verdict": "approve", "digest": shown})
        assert (answer.status_code, await votes(world, gate)) == (409, [])
    assert f'href="/gates/{second}"' in (await cro.get(f"/gates/{first}")).text


async def test_a_deputy_fills_the_seat_once_and_the_journal_says_that_the_console_signed(world):
    gate = await world.gate(f"{await world.do('open-default', member='CHRL')}.declare")
    path, choice = f"/api/gates/{gate.id}/decisions", {"verdict": "approve", "digest": gate.digest}
    await world.approve(gate.id, "deputy-cfo")
    for person, cause in (("cfo", "Second vote"), ("legal", "Wrong office")):
        answer = await (await world.client(person)).post(path, json=choice)
        assert (answer.status_code, answer.json()["detail"].startswith(cause)) == (409, True)
    unreasoned = await (await world.client("cro")).post(f"/gates/{gate.id}", data=choice | {"verdict": "reject"})
    assert "Give a reason" in unreasoned.text
    assert await votes(world, gate.id) == [("deputy-cfo", "approve", "console")]
    journal = (await (await world.client("auditor")).get("/journal.jsonl")).content
    assert audit.verify(journal, None).decisions
    assert b'"person":"deputy-cfo"' in journal


async def test_an_open_page_is_told_of_no_change_but_what_it_shows(world):
    member, operator = await world.client("brvo"), await world.client("operator")
    tags = {
        "/member": (await member.get("/member")).headers["etag"],
        "/room": (await operator.get("/room")).headers["etag"],
    }
    await world.do("open-default", member="ECHO")
    assert (await member.get("/member", headers={"if-none-match": tags["/member"]})).status_code == 304
    assert (await operator.get("/room", headers={"if-none-match": tags["/room"]})).status_code == 200


@needs_browser
async def test_a_vote_shows_on_another_page_without_disturbing_it_and_can_be_cast_by_keyboard(world):
    gate = await world.gate(f"{await world.do('open-default', member='ALFA')}.declare")
    async with serving(world.app, listening(0)) as url, chromium() as browser:
        page = await new_page(browser, PHONE)
        await page.context.add_cookies(cookies_of(await world.client("cco"), url))
        await page.goto(f"{url}/gates/{gate.id}")
        for _ in range(30):
            if await page.evaluate("document.activeElement.id") != "reason":
                await page.keyboard.press("Tab")
        await page.keyboard.type("The wire is ")
        await world.approve(gate.id, "president")
        await page.locator("#votes b", has_text="president").wait_for()
        await page.keyboard.type("on its way")
        for key in ("Tab", "Tab", "Enter"):
            await page.keyboard.press(key)
        await page.locator("#votes li", has_text="CCO: The wire is on its way").wait_for()
        assert await votes(world, gate.id) == [("president", "approve", "console"), ("cco", "reject", "console")]
        await world.do("revoke", person="cco", reason="Lost phone")
        await page.get_by_text("no longer updates").wait_for()
        assert await votes(world, gate.id) == [("president", "approve", "console")]

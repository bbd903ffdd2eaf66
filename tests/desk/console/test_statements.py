"""A statement on the console: shown before it is imported, and held credits beside their likely calls."""

from activities.bank.intake import ImportStatement
from desk.console.server import listening, serving
from playbook import calls
from store.records import Payment
from tests.browser import PHONE, chromium, faults, needs_browser, new_page
from tests.desk.console.visiting import cookies_of
from tests.desk.console.world import begun
from tests.statements import levy, upload

STATEMENT = """Date,Bank Ref,Description,Amount,Type,Status
03/10/2027,HB-7001,WIRE IN BRAVO CLEARING C-000001,1000.00,WIRE_INCOMING,Posted
03/10/2027,HB-7002,CHARLIE MARKETS RESTORATION C-000002,1000.00,FWT,Posted
03/10/2027,HB-7003,WIRE FEE,-15.00,FEE,Posted
03/10/2027,HB-7004,WIRE IN,"2,500,000.00",WIRE_INCOMING,Pending
"""


@needs_browser
async def test_an_operator_sees_a_statement_first_and_frees_what_is_held_with_a_layout(tmp_path):
    (file := tmp_path / "bank.csv").write_text(STATEMENT)
    async with begun(tmp_path, hostile=False) as world, serving(world.app, listening(0)) as url, chromium() as browser:

        async def states():
            return await world.installation.read(lambda tx: [each.state for each in tx.all(Payment).values()])

        async def send(link, **fields):
            await page.get_by_role("link", name=link).click()
            await page.locator("[name=statement]").set_input_files(file)
            for name, text in fields.items():
                await page.locator(f"[name={name}]").fill(text)
            await page.screenshot(path=tmp_path / "form.png", full_page=True)
            await page.locator("form[action^='/actions'] button.primary").click()

        await world.installation.write("test", levy)
        page = await new_page(browser)
        await page.context.add_cookies(cookies_of(await world.client("operator"), url))
        await page.goto(f"{url}/calls")
        await send("Import a bank statement")
        shown = await page.locator("#effect").inner_text()
        assert all(words in shown for words in ('"FWT" under "Type" is not known', "It is pending.", "Columns"))
        assert (await states(), await faults(page)) == ([], [])
        await page.screenshot(path=tmp_path / "review.png", full_page=True)
        await page.set_viewport_size(PHONE)
        assert await faults(page) == []
        await page.get_by_role("button", name="Confirm").click()
        assert "Likely C-000002" in await page.locator("#payments").inner_text()
        assert await faults(page) == []
        await page.screenshot(path=tmp_path / "calls.png", full_page=True)
        await send("Describe a bank's layout", bank="Harbor Bank", value="Type:FWT=credit")
        await send("Import a bank statement")
        await page.get_by_role("button", name="Confirm").click()
        await page.locator("#payments").wait_for()
        assert await states() == ["matched", "matched"]


@needs_browser
async def test_the_likely_call_can_be_changed_and_one_wire_pays_two_calls(tmp_path):
    def prepare(tx):
        levy(tx)
        member = tx.ledger.members["BRVO"]
        tx.put(member.but(gf_requirement=member.gf_requirement + 500_00))
        calls.call_restorations(tx.ledger, "M-0001", ["BRVO"])
        rows = "Date,Bank Ref,Description,Amount\n2027-03-10,HB-1,C-000003,1400.00"
        ImportStatement(statement=upload(rows)).apply(tx)

    async with begun(tmp_path, hostile=False) as world, serving(world.app, listening(0)) as url, chromium() as browser:
        await world.installation.write("test", prepare)
        page = await new_page(browser, PHONE)
        await page.context.add_cookies(cookies_of(await world.client("operator"), url))
        await page.goto(f"{url}/actions/record-payment?call=C-000002")
        assert await page.locator("[name=also]").count() == 0
        await page.goto(f"{url}/actions/record-payment?call=C-000001")
        await page.screenshot(path=tmp_path / "record.png", full_page=True)
        await page.goto(f"{url}/calls")
        await page.get_by_role("link", name="Match", exact=True).click()
        assert await page.locator("select[name=call]").input_value() == "C-000003"
        assert await page.locator("[type=checkbox][name=also]").count() == 1
        await page.get_by_role("checkbox", name="C-000001").check()
        assert await faults(page) == []
        await page.screenshot(path=tmp_path / "match.png", full_page=True)
        await page.locator("form[action^='/actions'] button.primary").click()
        await page.screenshot(path=tmp_path / "review.png", full_page=True)
        await page.get_by_role("button", name="Confirm").click()
        assert "C-000001, C-000003" in await page.locator("#payments").inner_text()
        assert await faults(page) == []
        await page.screenshot(path=tmp_path / "calls.png", full_page=True)
        unpaid = await world.installation.read(lambda tx: [call.unpaid for call in tx.ledger.calls.values()])
        assert unpaid == [0, 1_000_00, 100_00]

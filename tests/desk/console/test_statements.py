"""A statement on the console: shown before it is imported, and held credits beside their likely calls."""

from desk.console.server import listening, serving
from store.records import Payment
from tests.browser import PHONE, chromium, faults, needs_browser, new_page
from tests.desk.console.visiting import cookies_of
from tests.desk.console.world import begun
from tests.statements import levy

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

"""Changes are pushed to open pages, and what pages share is worked out once."""

import asyncio
import json
from contextlib import AsyncExitStack

import httpx

from desk import views
from desk.console.changes import difference, pieces_of
from desk.console.server import listening, serving
from tests.desk.console.world import begun


def test_a_piece_that_the_page_has_is_sent_as_its_place():
    sent = pieces_of("<h1><section>a</section><section>b</section>")
    pieces = pieces_of("<h1><section>new</section><section>a</section><section>b</section>")
    assert difference(sent, pieces) == [0, "<section>new</section>", 1, 2]


async def pages_from(stream):
    pieces = []
    async for line in stream.aiter_lines():
        if line.startswith("data: "):
            pieces = [pieces[each] if isinstance(each, int) else each for each in json.loads(line[6:])]
            yield "".join(pieces)


async def showing(pages, words):
    async with asyncio.timeout(60):
        async for page in pages:
            if words in page:
                return page
    raise AssertionError(f"The stream ended without {words}.")


async def test_each_person_is_sent_their_own_page_from_one_working_out_until_they_are_revoked(tmp_path, monkeypatch):
    worked_out, case_view = [], views.case_view
    monkeypatch.setattr(views, "case_view", lambda tx, case: worked_out.append(tx.version) or case_view(tx, case))
    async with begun(tmp_path) as world, serving(world.app, listening(0)) as url, AsyncExitStack() as stack:

        async def opened(person, path):
            cookies, asking = dict((await world.client(person)).cookies), {"accept": "text/event-stream"}
            client = await stack.enter_async_context(httpx.AsyncClient(cookies=cookies, trust_env=False, timeout=60))
            return await stack.enter_async_context(client.stream("GET", url + path, headers=asking))

        assert (await opened("brvo", "/room")).status_code == 403
        rooms = {person: pages_from(await opened(person, "/room")) for person in ("cfo", "cro", "auditor")}
        await world.do("open-default", member="DLTA")
        shown = {person: await showing(pages, "Declare Delta") for person, pages in rooms.items()}
        own = {person: page.partition('id="next"')[2].partition("</section>")[0] for person, page in shown.items()}
        assert [("Declare Delta" in each, "30 min left" in each) for each in own.values()] == [
            (True, True),
            (True, True),
            (False, False),
        ]
        assert len(worked_out) == len(set(worked_out)) > 0

        await world.do("revoke", person="auditor", reason="Lost phone")
        assert not [page async for page in rooms["auditor"] if "Lost phone" in page]
        await showing(rooms["cfo"], "Lost phone")

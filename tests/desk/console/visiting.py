"""Visiting a console without a browser."""

import asyncio
import re
import time

import httpx

from desk.console.passes import link_for

URL = "http://127.0.0.1"


def stranger(app, url=URL, address="127.0.0.1"):
    return httpx.AsyncClient(transport=httpx.ASGITransport(app, client=(address, 1)), base_url=url)


async def link(installation, person, url=URL):
    return await installation.write("system", lambda tx: link_for(tx, person, url))


async def client_of(app, person, address="127.0.0.1"):
    """A client that is signed in, and sends its session's token with each change."""
    client = stranger(app, address=address)
    assert (await client.post(await link(app.state.site.installation, person))).status_code == 303
    client.headers["x-csrf-token"] = re.search(r'name="csrf" value="(\w+)"', (await client.get("/account")).text)[1]
    return client


async def until(installation, fact):
    """Wait until the workflows have brought the store to a state, and give what `fact` then reads."""
    deadline = time.monotonic() + 60
    while not (found := await installation.read(fact)):
        if time.monotonic() > deadline:
            raise AssertionError(await installation.read(lambda tx: [entry.summary for entry in tx.journal()[-8:]]))
        await asyncio.sleep(0.03)
    return found


def cookies_of(client, url):
    """A client's session, for a browser context."""
    return [{"name": name, "value": value, "url": url} for name, value in client.cookies.items()]

"""Visiting a console without a browser."""

import re

import httpx

from desk.console.passes import link_for

URL = "http://127.0.0.1"


def stranger(app, url=URL):
    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=url)


async def link(installation, person, url=URL):
    return await installation.write("system", lambda tx: link_for(tx, person, url))


async def client_of(app, person):
    """A client that is signed in, and sends its session's token with each change."""
    client = stranger(app)
    assert (await client.post(await link(app.state.site.installation, person))).status_code == 303
    client.headers["x-csrf-token"] = re.search(r'name="csrf" value="(\w+)"', (await client.get("/account")).text)[1]
    return client

"""The console while Temporal is down, after its key is replaced, and with a provider under the firm's own authority."""

import asyncio
from contextlib import closing
from dataclasses import replace

from desk.console.app import create_app
from hosting import keys
from hosting.embedded import free_port
from hosting.installation import Installation, join
from hosting.provider import provider_problem
from hosting.settings import load_settings
from playbook.close_out.bids import Auction
from playbook.gates import Gate
from playbook.roster import Person
from playbook.signatures import PrivateKey, public_key
from store.database import Store, sqlite_url
from tests.desk.console.visiting import URL, client_of, stranger
from tests.desk.console.world import found
from tests.listeners import certified, web_server
from tests.office import Office


def auction_and_gate(office):
    """Bidding is open on Alfa's book, and Delta waits to be declared."""
    office.write(lambda tx: tx.put(Person(id="brvo", roles=("member",), firm="BRVO")))
    office.declare("ALFA", 100, {"method": "auction", "invite": ["BRVO", "CHRL"]})
    office.do("open-default", member="DLTA", unpaid_house="100")
    return office.gate("D-0002.declare")


async def test_bids_and_votes_need_no_temporal_and_a_replaced_key_signs_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPORAL_ADDRESS", f"127.0.0.1:{free_port()}")

    def prepare():
        with closing(Office(tmp_path)) as office:
            return auction_and_gate(office), office.now, office.cast.seed, office.settings

    gate, now, key, settings = await asyncio.to_thread(prepare)
    with closing(Store(sqlite_url(tmp_path / "dmp.db"))) as store:
        installation = replace(await join(settings, store, lazy=True), now=lambda: now)
        app = create_app(installation, settings, key)
        member, cro, cfo = [await client_of(app, person) for person in ("brvo", "cro", "cfo")]

        def bid():
            return member.post("/api/auctions/A-0001/bid", json={"ask": "1000"})

        def vote(officer):
            return officer.post(f"/api/gates/{gate.id}/decisions", json={"verdict": "approve", "digest": gate.digest})

        answers = [
            await bid(),
            await vote(cro),
            *[await member.get(path) for path in ("/member", "/public", "/readyz")],
        ]
        assert [answer.status_code for answer in answers] == [200] * 5
        assert await installation.read(lambda tx: list(tx.get(Auction, "A-0001").standing)) == ["BRVO"]
        assert await installation.read(lambda tx: [each.person for each in tx.get(Gate, gate.id).votes]) == ["cro"]

        await installation.write(
            "operator", lambda tx: keys.rotate(tx, public_key(PrivateKey.generate()), "Yearly", False)
        )
        before = await installation.read(lambda tx: tx.head)
        paths = ("/readyz", "/journal.jsonl", "/record.zip")
        for answer in (await bid(), await vote(cfo), *[await cfo.get(path) for path in paths]):
            assert (answer.status_code, "signing key has been replaced" in answer.text) == (503, True)
        assert await installation.read(lambda tx: tx.head) == before


async def test_the_ca_file_reaches_the_provider_and_the_doctor_checks_it(tmp_path):
    def describe(path, body):
        about = {"issuer": issuer, "jwks_uri": f"{issuer}/keys", "authorization_endpoint": f"{issuer}/authorize"}
        return 200, {"keys": [{"kty": "EC"}]} if path == "/keys" else about

    (certificate, context), key = certified(tmp_path), PrivateKey.generate()
    with web_server(describe, context) as provider, closing(Store(sqlite_url(tmp_path / "dmp.db"))) as store:
        issuer = f"https://{provider.host}"
        found(store, key, "live", [Person(id="operator", roles=("operator",))])

        async def tried(**more):
            settings = load_settings(**{"console_url": URL, "oidc_issuer": issuer, "oidc_client_id": "dmp"} | more)
            start = await stranger(create_app(Installation(store, None, "none"), settings, key)).get("/oidc/start")
            return start.status_code, await provider_problem(settings)

        assert await tried(ca_file=certificate) == (303, "")
        status, problem = await tried()
        assert (status, "CERTIFICATE_VERIFY_FAILED" in problem) == (503, True)
        status, problem = await tried(ca_file=certificate, oidc_issuer=f"{issuer}/another")
        assert (status, "names another issuer" in problem) == (503, True)

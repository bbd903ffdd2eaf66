"""Putting the console together."""

from collections.abc import Sequence
from pathlib import Path

from fastapi import APIRouter, FastAPI
from fastapi.staticfiles import StaticFiles

from desk.console import sign_in
from desk.console.failures import answer_failures
from desk.console.shield import Shield
from desk.console.site import Site, Tab
from desk.console.visitors import anyone
from hosting.installation import Installation
from hosting.settings import Settings
from playbook.model import Refusal
from playbook.signatures import PrivateKey, public_key
from store.files import limits

TABS = (Tab("Account", "/account", anyone),)
ROUTERS = (sign_in.router,)


def create_app(
    installation: Installation,
    settings: Settings,
    key: PrivateKey,
    routers: Sequence[APIRouter] = (),
    tabs: Sequence[Tab] = (),
) -> FastAPI:
    """`key` is the store's own, which signs for people. `routers` and `tabs` add pages."""
    with installation.store.read() as tx:
        realm = tx.realm
    if public_key(key) != realm.key:
        raise Refusal("This is not the key with which the store was set up. Name that one in DMP_SIGNING_KEY.")
    app = FastAPI(
        title="Default playbook",
        version="1",
        docs_url=None,
        redoc_url=None,
        max_body_size=limits.DOCUMENT_BYTES,
        # A trace would hold the paths of sign-in links.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.site = Site(installation, settings, key, realm, (*tabs, *TABS))
    app.state.failures = sign_in.Failures()
    for router in (*ROUTERS, *routers):
        app.include_router(router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_middleware(Shield, origin=str(settings.console_url or realm.console_url))
    answer_failures(app)
    return app

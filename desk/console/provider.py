"""Signing in with OpenID Connect: the code flow with PKCE. The roster, not the provider, gives the roles."""

import hmac
import ssl
import warnings
from typing import Any

import httpx
import structlog
from authlib.common.errors import AuthlibBaseError
from authlib.deprecate import AuthlibDeprecationWarning
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import RedirectResponse
from joserfc.errors import JoseError

from desk.console import passes
from desk.console.failures import ask_again, came_from_elsewhere
from desk.console.sign_in import Attempt, Limited
from hosting.settings import Settings
from playbook.roster import Person
from store.transaction import Transaction

router = APIRouter()
log = structlog.get_logger()
_FLOW_SECONDS = 600


def client_for(settings: Settings) -> Any:
    # Authlib would rather have httpx2, and says so at import. It works with the httpx that the rest uses.
    with warnings.catch_warnings(action="ignore", category=AuthlibDeprecationWarning):
        from authlib.integrations.starlette_client import OAuth

    secret = settings.oidc_client_secret
    trusted = ssl.create_default_context(cafile=settings.ca_file) if settings.ca_file else True
    return OAuth().register(
        "provider",
        client_id=settings.oidc_client_id,
        client_secret=secret and secret.get_secret_value(),
        server_metadata_url=f"{settings.oidc_issuer}/.well-known/openid-configuration",
        client_kwargs={"scope": "openid", "code_challenge_method": "S256", "timeout": 10, "verify": trusted},
    )


async def _provider(attempt: Attempt) -> tuple[Any, str, str]:
    """The client, the issuer as the provider writes it, and the address to which the provider sends people back."""
    site = attempt.site
    if not site.uses_provider:
        raise HTTPException(404)
    client = attempt.request.app.state.provider
    try:
        issuer = str((await client.load_server_metadata()).get("issuer"))
    except (httpx.HTTPError, ValueError) as error:
        log.error("the OpenID provider does not answer", cause=repr(error))
        raise HTTPException(503, "The OpenID provider does not answer. Try again, or decide with your key.") from None
    if issuer.rstrip("/") != site.settings.oidc_issuer:
        raise HTTPException(503, "The OpenID provider names another issuer than DMP_OIDC_ISSUER does.")
    return client, issuer, f"{site.url}/oidc/callback"


@router.get("/oidc/start")
async def start(attempt: Limited) -> Response:
    client, _, callback = await _provider(attempt)
    flow = await client.create_authorization_url(callback)
    response = RedirectResponse(flow.pop("url"), 303)
    attempt.site.remember(response, "flow", flow, _FLOW_SECONDS)
    return response


@router.get("/oidc/callback")
async def callback(attempt: Limited, state: str = "", code: str = "") -> Response:
    client, issuer, address = await _provider(attempt)
    site, request = attempt.site, attempt.request
    flow = site.recall(request, "flow", _FLOW_SECONDS)
    if not flow and came_from_elsewhere(request):
        return ask_again(request)
    if not isinstance(flow, dict) or not hmac.compare_digest(state.encode(), flow["state"].encode()) or not code:
        raise attempt.failed("This sign-in was refused, took too long or began in another browser. Start again.")
    wanted = {"iss": issuer, "aud": site.settings.oidc_client_id}
    try:
        token = await client.fetch_access_token(redirect_uri=address, code=code, code_verifier=flow["code_verifier"])
        options = {claim: {"essential": True, "value": value} for claim, value in wanted.items()}
        subject = (await client.parse_id_token(token, flow["nonce"], options) or {})["sub"]
    except (AuthlibBaseError, JoseError, httpx.HTTPError, KeyError, ValueError) as error:
        log.warning("a sign-in was not confirmed", cause=type(error).__name__)
        raise attempt.failed("The OpenID provider did not confirm this sign-in. Start again.") from None

    def admit(tx: Transaction) -> str | None:
        person = next((p for p in tx.all(Person).values() if p.subject and p.subject == subject), None)
        if not person or person.revoked:
            return None
        tx.actor = person.id
        return passes.issue(tx, "session", person.id, by_provider=True)

    if not (session := await site.installation.write("system", admit)):
        raise attempt.failed(f'The roster has nobody in good standing with the subject "{subject}". Ask an operator.')
    response = attempt.succeeded(session)
    site.forget(response, "flow")
    return response

"""A request from someone who is signed in. `allow` is the one guard: credentials, role, and the form's token."""

import hashlib
import hmac
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import FormData

from activities.mechanisms.actions import catalogue
from desk.console import passes, visitors
from desk.console.site import Facts, Site, site_of
from desk.console.visitors import Rule, Visitor, visitor_with
from playbook.gates import Gate
from playbook.model import Record
from store.files.limits import DOCUMENT_BYTES
from store.transaction import Transaction

T = TypeVar("T")
R = TypeVar("R", bound=Record)
_PAGES_REMEMBERED = 5000
_FLASH_SECONDS = 60


@dataclass(frozen=True)
class Visit:
    site: Site
    request: Request
    visitor: Visitor

    @property
    def csrf(self) -> str:
        return self.site.mac("csrf", self.visitor.admitted_by.id)

    async def read(self, view: Callable[[Transaction], T]) -> T:
        return await self.site.installation.read(view)

    async def write(self, change: Callable[[Transaction], T]) -> T:
        """Make a change in the visitor's name."""
        return await self.site.installation.write(self.visitor.person.id, change)

    async def page(self, template: str, facts: Facts = lambda tx: {}, status: int = 200, **more: object) -> Response:
        """Draw a page. An open page asks again and again, and is told 304 until what it shows has changed.

        `facts` reads the store, and is not called while the store stands still. With `more`, it always is.
        """
        site, request, visitor = self.site, self.request, self.visitor
        shown, place = request.headers.get("if-none-match"), (visitor.admitted_by.id, hash(str(request.url)))
        flash = None if shown else site.recall(request, "flash", _FLASH_SECONDS)

        def draw(tx: Transaction) -> Response:
            state = tx.version, tx.now.replace(second=0, microsecond=0)
            if shown and not more and site.drawn.get(place) == (state, shown):
                return Response(status_code=304)
            frame = {
                "visitor": visitor,
                "csrf": self.csrf,
                "now": tx.now,
                "currency": tx.book.currency,
                "tabs": [tab for tab in site.tabs if tab.rule(visitor)],
                "awaiting": len(awaiting(tx, visitor)),
                "live": request.method == "GET" and status == 200,
                "flash": flash,
                "verbs": {verb for verb, action in catalogue().items() if visitor.may_ask(action)},
            }
            text = site.html(request, template, **{**frame, **facts(tx), **more})
            tag = f'"{hashlib.sha256(text.encode()).hexdigest()[:32]}"'
            if len(site.drawn) > _PAGES_REMEMBERED:
                site.drawn.clear()
            site.drawn[place] = state, tag
            return Response(status_code=304) if tag == shown else HTMLResponse(text, status, {"ETag": tag})

        response = await self.read(draw)
        if flash:
            site.forget(response, "flash")
        return response

    def done(self, message: str, path: str) -> Response:
        """After a form: go to a page, which shows the message once."""
        response = RedirectResponse(path, 303)
        self.site.remember(response, "flash", message[:1500], _FLASH_SECONDS)
        return response


def awaiting(tx: Transaction, visitor: Visitor) -> list[Gate]:
    """The gates on which the visitor can vote now."""
    gates = [gate for gate in tx.all(Gate).values() if gate.state == "open" and visitor.sees_gate(gate)]
    return [gate for gate in gates if tx.electorate.offices_open_to(gate, visitor.person)]


def found(tx: Transaction, model: type[R], key: str, visible: Callable[[R], bool] = lambda record: True) -> R:
    """A record that the visitor may not see is answered exactly as one that does not exist."""
    record = tx.all(model).get(key)
    if record is None or not visible(record):
        raise HTTPException(404)
    return record


async def form_of(request: Request) -> FormData:
    return await request.form(max_files=10, max_part_size=DOCUMENT_BYTES)


async def visit_of(request: Request) -> Visit | None:
    site = site_of(request)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    by_token = scheme.lower() == "bearer" and request.url.path.startswith("/api/")
    secret = token.strip() if by_token else request.cookies.get(site.cookie("session"))

    def identify(tx: Transaction) -> Visit | None:
        held = passes.valid(tx, "token" if by_token else "session", secret or "")
        if not held or held.by_provider != site.uses_provider:
            return None
        return Visit(site, request, visitor_with(tx, held))

    return await site.installation.read(identify) if secret else None


def allow(rule: Rule) -> Any:
    async def guard(request: Request) -> Visit:
        if not (visit := await visit_of(request)):
            raise HTTPException(401, "Sign in, or send an API token as `Authorization: Bearer TOKEN`.")
        request.state.visit = visit
        if not rule(visit.visitor):
            raise HTTPException(403, "This is not open to your role.")
        if request.method not in ("GET", "HEAD") and visit.visitor.admitted_by.kind == "session":
            given = request.headers.get("x-csrf-token") or (await form_of(request)).get("csrf")
            if not isinstance(given, str) or not hmac.compare_digest(given.encode(), visit.csrf.encode()):
                raise HTTPException(403, "This form is from another session or site. Load the page again.")
        return visit

    return Depends(guard)


SignedIn = Annotated[Visit, allow(visitors.anyone)]
Insider = Annotated[Visit, allow(visitors.insiders)]
Approver = Annotated[Visit, allow(visitors.approvers)]
ForMember = Annotated[Visit, allow(visitors.members)]
Facilitator = Annotated[Visit, allow(visitors.holding("facilitator"))]

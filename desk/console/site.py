"""What one console works with, and how it draws a page."""

import hashlib
import hmac
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from itsdangerous import BadData, URLSafeTimedSerializer

from activities.funds import LAYER_NAMES
from activities.mechanisms.notices import counted
from desk.console.visitors import Rule
from hosting.installation import Installation
from hosting.settings import Settings
from playbook.calendar import CHICAGO, spoken
from playbook.money import plain, pretty
from playbook.signatures import PrivateKey
from store.records import Realm
from store.transaction import Transaction

Facts = Callable[[Transaction], Mapping[str, object]]


class Tab(NamedTuple):
    label: str
    path: str
    rule: Rule


def own_path(text: str) -> str | None:
    """Where a request may ask to be sent next: a path of this console, and never another site."""
    return text if re.fullmatch(r"/\w[\w%./?&=+-]{0,500}", text, re.ASCII) else None


def _heading(name: str) -> str:
    words = re.sub(r"_|-(?!(out|up)\b)", " ", name)
    return re.sub(r"\b(dmc|cftc)\b", lambda word: word[0].upper(), words.capitalize())


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        pretty=pretty,
        plain=plain,
        spoken=spoken,
        brief=lambda moment: f"{moment.astimezone(CHICAGO):%b %d %H:%M %Z}",
        counted=counted,
        words=lambda name: name.replace("_", " ").replace("-", " "),
        heading=_heading,
        segment=lambda name: quote(name, safe=""),
    )
    environment.globals.update(layer_names=LAYER_NAMES)
    return environment


@dataclass(frozen=True)
class Site:
    installation: Installation
    settings: Settings
    key: PrivateKey
    realm: Realm
    """As it was at the start. Its id and its kind never change."""
    tabs: Sequence[Tab]
    drawn: dict[tuple[str, int], tuple[object, str]] = field(default_factory=dict)
    """For each open page, the state of the store when it was last drawn, and the digest of what was drawn."""

    @property
    def uses_provider(self) -> bool:
        return bool(self.settings.oidc_issuer) and self.realm.kind == "live"

    @property
    def url(self) -> str:
        return self.settings.console_url or self.realm.console_url

    def mac(self, purpose: str, text: str = "") -> str:
        return hmac.new(self.key.private_bytes_raw(), f"{purpose}\n{text}".encode(), hashlib.sha256).hexdigest()

    def html(self, request: Request, template: str, /, **facts: object) -> str:
        shared = {"realm": self.realm, "path": request.url.path, "tabs": ()} | dict.fromkeys(
            ("visitor", "live", "flash")
        )
        return templates().get_template(template).render(shared | facts)

    def plain_page(self, request: Request, template: str, status: int = 200, /, **facts: object) -> Response:
        """A page for someone who is not signed in."""
        return HTMLResponse(self.html(request, template, **facts), status)

    # A cookie's name holds the realm, because browsers do not tell two ports of one host apart.

    @property
    def _secure(self) -> bool:
        return self.url.startswith("https:")

    def cookie(self, purpose: str) -> str:
        return f"{'__Host-' if self._secure else ''}dmp-{purpose}-{self.realm.id}"

    def set_cookie(self, response: Response, purpose: str, value: str, seconds: int | None = None) -> None:
        response.set_cookie(self.cookie(purpose), value, seconds, secure=self._secure, httponly=True, samesite="strict")

    def remember(self, response: Response, purpose: str, value: object, seconds: int) -> None:
        """Keep something in the browser for a short while, signed."""
        self.set_cookie(response, purpose, URLSafeTimedSerializer(self.mac(purpose)).dumps(value), seconds)

    def recall(self, request: Request, purpose: str, seconds: int) -> object:
        try:
            return URLSafeTimedSerializer(self.mac(purpose)).loads(request.cookies[self.cookie(purpose)], seconds)
        except (KeyError, BadData):
            return None

    def forget(self, response: Response, purpose: str) -> None:
        self.set_cookie(response, purpose, "", 0)


def site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site

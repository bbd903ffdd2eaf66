"""An access token for the mail server, by OAuth 2's client credentials grant (RFC 6749 §4.4)."""

import re
import time
from urllib.parse import urlencode

from activities.outside.endpoints import Endpoints
from activities.outside.failures import Declined, Unavailable
from activities.outside.web import NAMES, Web

_EARLY_SECONDS = 120


class Tokens:
    def __init__(self, endpoints: Endpoints, web: Web) -> None:
        self._endpoints, self._web = endpoints, web
        self._token, self._good_until = "", 0.0

    def forget(self) -> None:
        self._good_until = 0.0

    @property
    def is_kept(self) -> bool:
        return time.monotonic() < self._good_until

    async def current(self) -> str:
        if self.is_kept:
            return self._token
        own = self._endpoints
        assert own.smtp_token_url and own.smtp_client_secret
        form = {
            "grant_type": "client_credentials",
            "client_id": own.smtp_client_id,
            "client_secret": own.smtp_client_secret.get_secret_value(),
            "scope": own.smtp_scope,
        }
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
        answer = await self._web.exchange("smtp_token", "POST", own.smtp_token_url, headers, urlencode(form).encode())
        try:
            self._web.accepted("smtp_token", answer)
        except Declined as refusal:
            raise Declined(f"{refusal} Check DMP_SMTP_CLIENT_ID, its secret and its scope.") from None
        try:
            given = answer.json()
            token, seconds = given["access_token"], float(given.get("expires_in", 0))
            if not re.fullmatch(r"[!-~]+", token):
                raise ValueError
        except (ValueError, LookupError, TypeError):
            raise Unavailable(f"{NAMES['smtp_token']} gave no access token.") from None
        self._token, self._good_until = str(token), time.monotonic() + seconds - _EARLY_SECONDS
        return self._token

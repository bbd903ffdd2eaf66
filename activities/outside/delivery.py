"""The one way to send a notice: by every channel that is set up."""

import asyncio
from collections.abc import Sequence
from typing import Protocol, TypeVar

from activities.outside.endpoints import Endpoints
from activities.outside.failures import Declined
from activities.outside.web import Web
from activities.outside.webhook import Webhook
from playbook.requests import Deliver, Message, Publish, Receipt

Notice = TypeVar("Notice", Message, Publish)

_REMEMBERED_BATCHES = 256


class Channel(Protocol):
    async def send(self, messages: Sequence[Message], key: str, done: set[str]) -> None: ...
    async def probe(self) -> None: ...


def marked_as_drill(notice: Notice) -> Notice:
    subject, text = notice.subject, notice.text
    return notice.but(
        subject=subject if subject.lstrip("[").startswith("DRILL") else f"[DRILL] {subject}",
        text=text if text.lstrip("[").startswith("DRILL") else f"DRILL: this is an exercise.\n\n{text}",
    )


class Delivery:
    def __init__(self, endpoints: Endpoints, web: Web, drill: bool) -> None:
        self._drill, self._relayed = drill, endpoints.webhook_reaches_members
        self._done: dict[str, set[str]] = {}
        """What each recent batch has got through, so that a retry on this worker sends only the rest."""
        self.channels: dict[str, Channel] = {}
        if endpoints.smtp_url:
            from activities.outside.mail import Mail

            self.channels["mail"] = Mail(endpoints, drill)
        if endpoints.webhook_url and endpoints.webhook_secret:
            self.channels["webhook"] = Webhook(web, endpoints.webhook_url, endpoints.webhook_secret, drill)

    def routes(self, messages: Sequence[Message]) -> list[str]:
        """The channels that can carry any of these."""
        mailable = not messages or any(message.addresses for message in messages)
        return [name for name in self.channels if name != "mail" or mailable]

    async def send(self, batch: Deliver, key: str) -> Receipt:
        """A channel that fails does not stop the other."""
        messages = [marked_as_drill(message) if self._drill else message for message in batch.messages]
        done = self._done.setdefault(key, set())
        if len(self._done) > _REMEMBERED_BATCHES:
            del self._done[next(iter(self._done))]
        routes = self.routes(messages)
        sending = (self.channels[name].send(messages, key, done) for name in routes)
        failures = [failure for failure in await asyncio.gather(*sending, return_exceptions=True) if failure]
        by_webhook = "webhook" in routes and (self._relayed or batch.for_staff)
        unmailed = dict.fromkeys(m.to for m in messages if not (m.addresses and "mail" in routes))
        if unmailed and not by_webhook:
            lacking = "address" if "mail" in self.channels else "server"
            failures.append(Declined(f"There is no mail {lacking} for {', '.join(unmailed)}."))
        for failure in failures:
            if not isinstance(failure, Declined):
                raise failure
        if failures:
            raise Declined(" ".join(map(str, failures)))
        return Receipt(reference=f"{key} by {' and '.join(routes)}")

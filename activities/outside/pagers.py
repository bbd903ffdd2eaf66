"""Chat, pagers and SMS, through Apprise. The settings hold each service's URL, so that the roster holds no secret."""

import asyncio
import logging
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from activities.outside.endpoints import Endpoints
from activities.outside.failures import Declined, Unavailable
from activities.outside.progress import Post, Progress
from playbook.requests import Message
from playbook.signatures import digest
from store.database import as_writer


class Pagers:
    def __init__(self, endpoints: Endpoints) -> None:
        self._urls = endpoints.pager_urls

    async def send(self, messages: Sequence[Message], key: str, done: set[str] | Progress) -> None:
        """All at once, so that a service which is down keeps nobody else asleep."""
        progress = Progress.of(done)
        posts = {
            Post(digest([key, message.id, address]), message.id, message.to, "page", address): message
            for message in messages
            for address in message.addresses
        }
        unsent = await as_writer(lambda: progress.unsent(list(posts)))

        async def page(post: Post) -> None:
            await as_writer(lambda: self._page(post, posts[post], progress))

        failures = [each for each in await asyncio.gather(*map(page, unsent), return_exceptions=True) if each]
        for failure in failures:
            if not isinstance(failure, Declined | Unavailable):
                raise failure
        if failures:
            kind = Unavailable if any(isinstance(each, Unavailable) for each in failures) else Declined
            raise kind(" ".join(map(str, failures)))

    def service(self, address: str) -> Any:
        """Refuses an address that the settings cannot reach."""
        import apprise

        logging.getLogger("apprise").disabled = True  # What it logs can quote a URL.
        name, _, to = address.partition(":")
        if not (url := self._urls.get(name)):
            raise Declined(f'DMP_PAGERS has no service "{name}".')
        if ("{to}" in url) != bool(to):
            raise Declined(f'Write the address as "{name}:WHOM".' if not to else f'"{name}" has no {{to}} in its URL.')
        if not (found := apprise.Apprise()).add(url.replace("{to}", quote(to, safe="@"))):
            raise Declined(f'Apprise cannot read the URL of "{name}" in DMP_PAGERS, or the address in it.')
        return found

    def _page(self, post: Post, message: Message, progress: Progress) -> None:
        if not progress.claim([post]):
            return
        try:
            if not self.service(post.address).notify(title=message.subject, body=message.text, notify_type="warning"):
                raise Unavailable("The service did not take it.")
        except (Declined, Unavailable) as failure:
            progress.settle([post], "refused" if isinstance(failure, Declined) else "put-off", str(failure))
            raise type(failure)(f"{post.to} is not paged at {post.address}. {failure}") from None
        progress.settle([post], "sent")

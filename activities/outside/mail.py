"""Messages by SMTP, a batch to a connection."""

import asyncio
import hashlib
import smtplib
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from email.charset import QP, Charset
from email.header import Header
from email.message import Message as Letter
from email.policy import compat32
from email.utils import formatdate
from urllib.parse import unquote, urlsplit

from activities.outside.contract import DRILL_HEADER
from activities.outside.endpoints import LOOPBACK, MAILBOX, Endpoints
from activities.outside.failures import Declined, Unavailable
from playbook.requests import Message

_PORTS = {"smtp": 587, "smtps": 465, "smtp+plain": 25}
_UTF8 = Charset("utf-8")
_UTF8.body_encoding = QP
_WIRE = compat32.clone(linesep="\r\n")
"""The newer policy parses each header that it is given, at several times the cost."""


class Mail:
    def __init__(self, endpoints: Endpoints, drill: bool) -> None:
        assert endpoints.smtp_url and endpoints.mail_from
        self._endpoints, self._drill = endpoints, drill
        self._server = urlsplit(endpoints.smtp_url.get_secret_value())
        self._sender = endpoints.mail_from
        self._domain = self._sender.rpartition("@")[2]

    async def send(self, messages: Sequence[Message], key: str, done: set[str]) -> None:
        """Mail each address that is not in `done`, and add it. One bad address holds up no other."""
        abandoned = threading.Event()
        try:
            await asyncio.to_thread(self._send, messages, key, done, abandoned)
        finally:
            abandoned.set()

    async def probe(self) -> None:
        def greet() -> None:
            with self._session() as smtp:
                smtp.noop()

        await asyncio.to_thread(greet)

    def _send(self, messages: Sequence[Message], key: str, done: set[str], abandoned: threading.Event) -> None:
        refused: dict[str, str] = {}
        deferred: dict[str, str] = {}
        with self._session() as smtp:
            for message in messages:
                if abandoned.is_set():
                    return
                identity = self._message_id(message, key)
                due = [address for address in dict.fromkeys(message.addresses) if identity + address not in done]
                faults = self._post(smtp, message, identity, due)
                done.update(identity + address for address in due if address not in faults)
                for address, (code, reason) in faults.items():
                    whom = f"{message.to} ({self._endpoints.quotable(address)})"
                    (refused if code >= 500 else deferred)[whom] = self._said(code, reason)
        if deferred:
            raise Unavailable(f"The mail server put off mail to {_listed(deferred)}")
        if refused:
            raise Declined(f"Mail was refused for {_listed(refused)} All other mail was sent.")

    def _post(
        self, smtp: smtplib.SMTP, message: Message, identity: str, due: list[str]
    ) -> dict[str, tuple[int, bytes]]:
        faults = {address: (553, b"not a mail address") for address in due if not MAILBOX.fullmatch(address)}
        if not (recipients := [address for address in due if address not in faults]):
            return faults
        try:
            return faults | smtp.sendmail(self._sender, recipients, self._letter(message, identity))
        except smtplib.SMTPRecipientsRefused as error:
            # After a 421 the server hangs up, and those that it had accepted get nothing either.
            return faults | dict.fromkeys(recipients, (421, b"connection closed")) | error.recipients
        except smtplib.SMTPDataError as error:
            reason = error.smtp_error
            return faults | dict.fromkeys(recipients, (error.smtp_code, _as_bytes(reason)))

    def _message_id(self, message: Message, key: str) -> str:
        digest = hashlib.sha256(repr((key, message.id, message.to, message.subject, message.text)).encode())
        return f"<{digest.hexdigest()[:32]}@{self._domain}>"

    def _letter(self, message: Message, identity: str) -> bytes:
        subject = "".join(filter(str.isprintable, " ".join(message.subject.split())))
        plain = subject.isascii() and "=?" not in subject and len(subject) < 900
        letter = Letter(_WIRE)
        letter["From"] = self._sender
        letter["To"] = ", ".join(filter(MAILBOX.fullmatch, message.addresses))
        letter["Subject"] = subject if plain else Header(subject, "utf-8", header_name="Subject").encode()
        letter["Date"] = formatdate(usegmt=True)
        letter["Message-ID"] = identity
        letter["Auto-Submitted"] = "auto-generated"
        if self._drill:
            letter[DRILL_HEADER] = "true"
        letter.set_payload(message.text, _UTF8)
        return letter.as_bytes()

    @contextmanager
    def _session(self) -> Iterator[smtplib.SMTP]:
        try:
            with closing(self._connect()) as smtp:
                self._secure(smtp)
                yield smtp
                with suppress(OSError):
                    smtp.quit()
        except smtplib.SMTPResponseException as error:
            failure = Declined if error.smtp_code >= 500 else Unavailable
            raise failure(f"The mail server answered {self._said(error.smtp_code, error.smtp_error)}") from None
        except OSError as error:
            cause = self._endpoints.quotable(str(error))
            if type(error) in (smtplib.SMTPException, smtplib.SMTPNotSupportedError):
                raise Declined(f"The mail server does not suit DMP_SMTP_URL: {cause}") from None
            raise Unavailable(f"The mail server could not be reached, or dropped the connection: {cause}") from None

    def _connect(self) -> smtplib.SMTP:
        host, port = self._server.hostname or "", self._server.port or _PORTS[self._server.scheme]
        seconds = self._endpoints.call_timeout.total_seconds()
        if self._server.scheme == "smtps":
            return smtplib.SMTP_SSL(host, port, self._domain, timeout=seconds, context=self._trusted())
        return smtplib.SMTP(host, port, self._domain, timeout=seconds)

    def _secure(self, smtp: smtplib.SMTP) -> None:
        smtp.ehlo_or_helo_if_needed()
        if self._server.scheme == "smtp" and (smtp.has_extn("starttls") or self._server.hostname not in LOOPBACK):
            smtp.starttls(context=self._trusted())
        if self._server.username:
            smtp.login(unquote(self._server.username), unquote(self._server.password or ""))

    def _trusted(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self._endpoints.ca_file)

    def _said(self, code: int, reason: bytes | str) -> str:
        return f"{code} {self._endpoints.quotable(_as_bytes(reason).decode(errors='replace'))}"


def _as_bytes(text: bytes | str) -> bytes:
    return text.encode() if isinstance(text, str) else text


def _listed(faults: dict[str, str]) -> str:
    """Everyone is named, since an operator must reach them. The reason is the first one's."""
    return f"{', '.join(faults)}: {next(iter(faults.values())).rstrip('.')}."

import asyncio
import email
import email.policy
from contextlib import asynccontextmanager

import httpx
import pytest
from aiosmtpd.smtp import SMTP, AuthResult

from activities.outside import Endpoints, mail
from activities.outside.client import Outside
from activities.outside.failures import Declined, Unavailable
from playbook.requests import Deliver, Message
from tests.listeners import certified

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")


class Mailbox:
    def __init__(self):
        self.letters, self.recipients, self.peers, self.refusals = [], [], set(), {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.recipients += envelope.rcpt_tos
        self.peers.add(session.peer)
        return "250 OK"


@asynccontextmanager
async def serving(implicit_tls=None, box=None, **options):
    box = box or Mailbox()
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: SMTP(box, hostname="test", **options), "127.0.0.1", 0, ssl=implicit_tls)
    box.host = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    async with server:
        yield box


@pytest.fixture
async def box():
    async with serving() as box:
        yield box


@pytest.fixture
def certificate(tmp_path):
    return certified(tmp_path)


def check_password(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"dmp", b"p@ss-hush"), handled=False)


def client(url, drill=False, transport=None, **more):
    return Outside(Endpoints(smtp_url=url, mail_from="dmp@ccp.example", **more), drill=drill, transport=transport)


def to(*names, subject="Call", text="Pay."):
    addresses = {name: (f"{name}@members.example",) for name in names}
    return Deliver(messages=[Message(id=n, to=n, addresses=addresses[n], subject=subject, text=text) for n in names])


async def test_a_batch_takes_one_connection(box):
    await client(f"smtp://{box.host}").call(to(*map(str, range(200))), "k")
    assert len({letter["Message-ID"] for letter in box.letters}) == len(set(box.recipients)) == 200
    assert len(box.peers) == 1


async def test_another_worker_sends_the_same_message_id(box):
    for key in ("k", "k", "other"):
        await client(f"smtp://{box.host}").call(to("a"), key)
    first, again, other = (letter["Message-ID"] for letter in box.letters)
    assert first == again != other


async def test_any_text_arrives_as_written(box):
    subject, text = "Société Générale, §3.8 " * 8 + "€", "Pay €5.\n.\nFrom Zürich " + "x" * 2000 + "\n"
    await client(f"smtp://{box.host}").call(to("a", subject=subject, text=text), "k")
    assert (box.letters[0]["Subject"], box.letters[0].get_content().replace("\r\n", "\n")) == (subject, text)


async def test_a_drill_is_marked_in_subject_body_and_header(box):
    await client(f"smtp://{box.host}", drill=True).call(to("a"), "k")
    (letter,) = box.letters
    assert (letter["Subject"], letter.get_content()[:5], letter["DMP-Drill"]) == ("[DRILL] Call", "DRILL", "true")


async def test_a_line_break_in_a_subject_or_address_adds_no_header(box):
    addresses = ("a@members.example", "b@members.example\r\nBcc: c@members.example")
    message = Message(id="1", to="A", addresses=addresses, subject="Call\r\nBcc: c@members.example", text="Pay.")
    with pytest.raises(Declined, match="not a mail address"):
        await client(f"smtp://{box.host}").call(Deliver(messages=[message]), "k")
    assert box.recipients == ["a@members.example"] and box.letters[0]["Bcc"] is None


async def test_a_refused_or_missing_address_is_named_and_holds_up_no_other(box):
    box.refusals["b@members.example"] = "550 No such user"
    messages = (*to("a", "b", "c").messages, unmailable := Message(id="d", to="D", subject="Call", text="Pay."))
    outside = client(f"smtp://{box.host}")
    with pytest.raises(Declined, match=r"b \(b@members.example\): 550 No such user.*no mail address for D"):
        await outside.call(Deliver(messages=messages), "k")
    assert box.recipients == ["a@members.example", "c@members.example"]
    assert not outside.serves(Deliver(messages=[unmailable]))


@pytest.mark.parametrize("refusal", ["451 Try later", "421 Closing"])
async def test_a_retry_mails_only_those_who_were_put_off(box, refusal):
    box.refusals["b@members.example"] = refusal
    outside = client(f"smtp://{box.host}")
    with pytest.raises(Unavailable):
        await outside.call(to("a", "b", "c"), "k")
    box.refusals.clear()
    await outside.call(to("a", "b", "c"), "k")
    assert sorted(address[0] for address in box.recipients) == ["a", "b", "c"]


async def test_a_webhook_that_is_down_neither_stops_nor_repeats_the_mail(box):
    down = httpx.MockTransport(lambda request: httpx.Response(503))
    outside = client(f"smtp://{box.host}", transport=down, webhook_url="http://127.0.0.1/hook", webhook_secret="hush")
    for _ in range(2):
        with pytest.raises(Unavailable, match="webhook"):
            await outside.call(to("a"), "k")
    assert len(box.letters) == 1
    assert await outside.probe() == {"mail": None, "webhook": "The webhook answered 503: Service Unavailable"}


async def test_starttls_needs_a_trusted_certificate_and_the_right_password(certificate):
    path, context = certificate
    async with serving(
        tls_context=context, require_starttls=True, authenticator=check_password, auth_required=True
    ) as box:
        with pytest.raises(Unavailable, match="CERTIFICATE_VERIFY_FAILED"):
            await client(f"smtp://dmp:p%40ss-hush@{box.host}").call(to("a"), "k")
        with pytest.raises(Declined, match="535"):
            await client(f"smtp://dmp:wrong@{box.host}", ca_file=path).call(to("b"), "k")
        await client(f"smtp://dmp:p%40ss-hush@{box.host}", ca_file=path).call(to("c"), "k")
    assert box.recipients == ["c@members.example"]


async def test_smtps_is_encrypted_from_the_start(certificate):
    path, context = certificate
    async with serving(context, authenticator=check_password, auth_require_tls=False) as box:
        await client(f"smtps://dmp:p%40ss-hush@{box.host}", ca_file=path).call(to("a"), "k")
    assert box.recipients == ["a@members.example"]


async def test_beyond_loopback_mail_goes_unencrypted_only_when_the_url_says_so(box, monkeypatch):
    monkeypatch.setattr(mail, "LOOPBACK", ())
    with pytest.raises(Declined, match="STARTTLS"):
        await client(f"smtp://{box.host}").call(to("a"), "k")
    await client(f"smtp+plain://{box.host}").call(to("b"), "k")
    assert box.recipients == ["b@members.example"]


async def test_a_server_that_hangs_up_is_unavailable():
    async with await asyncio.start_server(lambda reader, writer: writer.close(), "127.0.0.1", 0) as server:
        with pytest.raises(Unavailable, match="dropped the connection"):
            await client(f"smtp://127.0.0.1:{server.sockets[0].getsockname()[1]}").call(to("a"), "k")

import hashlib
import hmac
import json

import httpx
import pytest

from activities.outside import Endpoints
from activities.outside.client import Outside
from activities.outside.failures import Declined, Unavailable
from playbook.requests import Deliver, Message


def hook(posts, statuses=(), relay=True):
    statuses = list(statuses)

    def take(request):
        posts.append(request)
        return httpx.Response(statuses.pop(0) if statuses else 200, text="ok")

    url = "http://127.0.0.1/hook?sig=abc"
    endpoints = Endpoints(webhook_url=url, webhook_secret="secret", webhook_reaches_members=relay)
    return Outside(endpoints, transport=httpx.MockTransport(take))


def batch(count, text):
    return Deliver(messages=[Message(id=str(n), to=f"M{n}", subject="Assessment", text=text) for n in range(count)])


async def test_a_receiver_can_check_the_signature_as_the_docs_say():
    await hook(posts := []).call(batch(1, "Pay."), "case/calls")
    (post,) = posts
    signed = f"{post.headers['Idempotency-Key']}\n{post.headers['DMP-Timestamp']}\n".encode() + post.content
    assert post.headers["DMP-Signature"] == "v1=" + hmac.new(b"secret", signed, hashlib.sha256).hexdigest()
    assert post.url == "http://127.0.0.1/hook?sig=abc"
    assert "DMP-Drill" not in post.headers and b"DRILL" not in post.content


async def test_a_name_cannot_ping_a_chat_channel():
    await hook(posts := []).call(batch(1, "<!channel> & Co"), "k")
    assert json.loads(posts[0].content)["text"] == "*Assessment* (to M0)\n&lt;!channel&gt; &amp; Co"


@pytest.mark.parametrize(("count", "length", "parts"), [(1000, 1000, 3), (1, 50_000, 1), (0, 0, 0)])
async def test_a_batch_goes_whole_in_a_few_posts_with_text_that_slack_accepts(count, length, parts):
    await hook(posts := []).call(batch(count, "&" * length), "k")
    bodies = [json.loads(post.content) for post in posts]
    assert len(bodies) == parts and all(len(body["text"]) <= 4000 for body in bodies)
    assert [len(message["text"]) for body in bodies for message in body["messages"]] == [length] * count


async def test_a_retry_posts_only_the_parts_that_did_not_get_through():
    outside = hook(posts := [], statuses=[200, 429])
    with pytest.raises(Unavailable):
        await outside.call(batch(1000, "x" * 1000), "k")
    await outside.call(batch(1000, "x" * 1000), "k")
    assert [post.headers["Idempotency-Key"] for post in posts] == ["k/1", "k/2", "k/2", "k/3"]


async def test_a_chat_channel_tells_staff_but_no_member():
    chat = hook(posts := [], relay=False)
    assert (await chat.call(batch(2, "Vote.").but(for_staff=True), "staff")).reference == "staff by webhook"
    with_address = Message(id="1", to="M0", addresses=("m0@members.example",), subject="Assessment", text="Pay.")
    with pytest.raises(Declined, match="no mail server for M0"):
        await chat.call(Deliver(messages=[with_address]), "members")
    assert len(posts) == 2

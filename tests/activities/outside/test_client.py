import asyncio
import traceback
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest

from activities.outside import Endpoints
from activities.outside.client import Outside
from activities.outside.failures import Declined, Unavailable
from playbook.close_out.orders import Order
from playbook.requests import Deliver, FetchSettlement, Message, NotReady, Publish, Receipt, RejectPending, Suspend

NOW = datetime(2027, 3, 1, 15, tzinfo=UTC)
SUSPEND = Suspend(member="A")
DELIVER = Deliver(messages=(Message(id="1", to="A", subject="Call", text="Pay."),))
ENDPOINTS = Endpoints(
    clearing_url="http://127.0.0.1/api/",
    clearing_token="token-hush",
    venue_url="http://127.0.0.1/venue",
    webhook_url="http://127.0.0.1/hooks/path-hush?sig=query-hush",
    webhook_secret="signing-hush",
    webhook_reaches_members=True,
)


def answering(*responses):
    queue = list(responses)
    return Outside(ENDPOINTS, transport=httpx.MockTransport(lambda request: queue.pop(0)))


async def test_a_system_with_no_address_is_left_to_an_operator():
    outside, notice = answering(), Publish(subject="Default", text="A is in default.")
    assert outside.serves(SUSPEND) and outside.serves(DELIVER) and outside.serves(FetchSettlement(day=NOW.date()))
    assert not outside.serves(notice) and not Outside(Endpoints()).serves(DELIVER)
    with pytest.raises(Declined, match="DMP_WEBSITE_URL"):
        await outside.call(notice, "k")


@pytest.mark.parametrize("status", [408, 409, 429, 500, 502, 503])
async def test_a_passing_failure_is_tried_once_and_left_to_temporal(status):
    with pytest.raises(Unavailable, match=str(status)):
        await answering(httpx.Response(status)).call(SUSPEND, "k")


@pytest.mark.parametrize("status", [302, 400, 401, 403, 404, 422])
async def test_a_refusal_or_a_redirect_is_final(status):
    with pytest.raises(Declined, match=f"{status}: No such member"):
        await answering(httpx.Response(status, json={"detail": "No such member"})).call(SUSPEND, "k")


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Mon, 01 Mar 2027 15:01:30 GMT", 90),
        ("Mon Mar  1 15:01:30 2027", 90),
        ("Mon, 01 Mar 2027 14:00:00 GMT", 0),
        ("9" * 400, 86400),
        ("soon", None),
        ("-5", None),
    ],
    ids=lambda value: str(value)[:30],
)
async def test_retry_after_is_read_as_seconds_or_as_a_date_on_the_far_ends_clock(header, seconds):
    busy = httpx.Response(429, headers={"Retry-After": header, "Date": "Mon, 01 Mar 2027 15:00:00 GMT"})
    with pytest.raises(Unavailable) as failure:
        await answering(busy).call(SUSPEND, "k")
    assert failure.value.retry_after == (None if seconds is None else timedelta(seconds=seconds))


async def test_a_far_end_that_never_answers_times_out():
    async def silent(request):
        await asyncio.Event().wait()

    outside = Outside(ENDPOINTS.but(call_timeout=timedelta(milliseconds=10)), transport=httpx.MockTransport(silent))
    with pytest.raises(Unavailable, match="did not answer"):
        await outside.call(SUSPEND, "k")


async def test_an_empty_reply_is_a_receipt_but_never_a_settlement_or_an_execution():
    assert await answering(httpx.Response(204)).call(SUSPEND, "k") == Receipt(reference="k")
    assert await answering(httpx.Response(200)).call(FetchSettlement(day=NOW.date()), "k") == NotReady()
    with pytest.raises(Unavailable, match="empty"):
        await answering(httpx.Response(200)).call(Order(symbol="X", quantity=1, good_until=NOW), "k")


NEVER = "0001-01-01T00:00:00Z"
ORDER, FILL = Order(symbol="X", quantity=1, good_until=NOW), {"trade": "1", "quantity": 1, "price": "1"}


@pytest.mark.parametrize(
    ("asked", "body", "field"),
    [
        (None, {"credits": [{"id": "1", "amount": "5", "value_time": NEVER}]}, "value_time"),
        (None, {"credits": [{"id": "1", "amount": "5", "value_date": "9999-12-31"}]}, "value_date"),
        (ORDER, {"status": "filled", "fills": [FILL | {"counterparty": "B", "at": NEVER}]}, "at"),
        (ORDER, {"status": "working", "look_again": "9999-12-31T00:00:00Z"}, "look_again"),
        (
            RejectPending(member="A", after=NOW),
            {"transactions": [{"id": "1", "counterparty": "B", "symbol": "X", "quantity": 2**63 - 1}]},
            "quantity",
        ),
    ],
)
async def test_a_value_that_the_store_could_never_save_breaks_the_contract_and_reaches_no_step(asked, body, field):
    outside = answering(httpx.Response(200, json=body))
    with pytest.raises(Unavailable, match=rf"breaks the contract.*\b{field}: "):
        await (outside.call(asked, "k") if asked else outside.credits(NOW))


async def test_a_sign_in_page_is_not_a_receipt():
    with pytest.raises(Unavailable, match="breaks the contract"):
        await answering(httpx.Response(200, html="<p>Sign in</p>")).call(SUSPEND, "k")


@pytest.mark.parametrize("body", [{"day": "2027-03-01", "price": {"X": "1"}}, {"day": "2027-02-26"}, {}])
async def test_a_misspelt_or_stale_settlement_is_not_read_as_a_quiet_day(body):
    with pytest.raises(Unavailable):
        await answering(httpx.Response(200, json=body)).call(FetchSettlement(day=date(2027, 3, 1)), "k")


async def test_an_amount_sent_as_a_number_is_not_guessed_at():
    with pytest.raises(Unavailable, match=r"credits\.0\.amount"):
        await answering(httpx.Response(200, json={"credits": [{"id": "1", "amount": 500}]})).credits(NOW)


async def test_paging_passes_an_empty_page_and_lists_a_repeated_credit_once():
    one, two = {"id": "1", "amount": "5.00"}, {"id": "2", "amount": "0.01"}
    pages = [{"credits": [one], "next": "a"}, {"credits": [], "next": "b"}, {"credits": [one, two]}]
    credits = await answering(*(httpx.Response(200, json=page) for page in pages)).credits(NOW)
    assert [credit.amount for credit in credits] == [500, 1]


@pytest.mark.parametrize("second", [httpx.Response(204), httpx.Response(200, json={"transactions": [], "next": "a"})])
async def test_a_list_that_breaks_off_or_loops_is_not_taken_as_whole(second):
    outside = answering(httpx.Response(200, json={"transactions": [], "next": "a"}), second)
    with pytest.raises(Unavailable):
        await outside.call(RejectPending(member="A", after=NOW), "k")


@pytest.mark.parametrize(("ids", "fault"), [(["A", "A"], "'A' twice"), (["B"], "row 1, member")])
async def test_books_that_contradict_themselves_are_declined(ids, fault):
    members = [{"id": name, "gf_requirement": "1"} for name in ids]
    position = {"member": "A", "origin": "house", "account": "1", "symbol": "X", "quantity": 1}
    outside = answering(
        httpx.Response(200, json={"id": "s", "members": members, "clearinghouse": {}}),
        httpx.Response(200, json={"positions": [position]}),
    )
    with pytest.raises(Declined, match=fault):
        await outside.books()


@pytest.mark.parametrize(
    ("given", "fault"),
    [({"account_margin": "5.01"}, "add up to 5.01"), ({"account_margin": "5", "backup_member": "Z"}, "unknown member")],
)
async def test_customer_accounts_from_the_clearing_system_are_checked_as_a_files_are(given, fault):
    members = [{"id": "A", "gf_requirement": "1", "customer_margin": "5"}]
    contracts = [{"symbol": "X", "kind": "future", "multiplier": "1", "price": "1"}]
    position = {"member": "A", "origin": "customer", "account": "1", "symbol": "X", "quantity": 0}
    outside = answering(
        httpx.Response(200, json={"id": "s", "members": members, "contracts": contracts, "clearinghouse": {}}),
        httpx.Response(200, json={"positions": [position | given]}),
    )
    with pytest.raises(Declined, match=fault):
        await outside.books()


@pytest.mark.parametrize("request_", [SUSPEND, DELIVER])
@pytest.mark.parametrize("drops", [False, True])
async def test_no_secret_that_a_far_end_echoes_reaches_a_failure(request_, drops):
    def echo(request):
        said = f"{request.url} {request.headers.get('Authorization')}"
        if drops:
            raise httpx.ConnectError(said)
        return httpx.Response(403, text=said)

    with pytest.raises((Declined, Unavailable)) as failure:
        await Outside(ENDPOINTS, transport=httpx.MockTransport(echo)).call(request_, "k")
    assert "***" in str(failure.value)
    assert "hush" not in "".join(traceback.format_exception(failure.value))

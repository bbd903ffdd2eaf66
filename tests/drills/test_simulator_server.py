import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest

from activities.outside.client import Outside
from activities.outside.failures import Unavailable
from drills.simulator import endpoints_at
from hosting.embedded import free_port
from playbook.requests import Deliver, Message, Suspend


@contextmanager
def serving(*options):
    port = free_port()
    command = [sys.executable, "-m", "drills.simulator_server", "--port", str(port), "--secret", "hush", *options]
    patient = httpx.HTTPTransport(retries=8)
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stderr=subprocess.PIPE) as server:
        try:
            assert b"Simulating" in server.stderr.readline()
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=patient) as control:
                yield control, Outside(endpoints_at(f"http://127.0.0.1:{port}", "hush"))
        finally:
            server.kill()


async def test_over_http_a_step_whose_reply_was_lost_is_not_repeated_after_a_kill(tmp_path):
    (tmp_path / "members.csv").write_text("id,gf_requirement\nA,100\nB,200\n")
    with serving("--state", tmp_path / "state", "--books", tmp_path / "members.csv") as (control, outside):
        assert control.post("/control", json={"down": ["bank"]}).status_code == 400
        control.post("/control", json={"faults": {"clearing": ["lose-reply"]}, "credits": [{"id": "1", "amount": "5"}]})
        with pytest.raises(Unavailable, match="dropped the connection"):
            await outside.call(Suspend(member="A"), "k")
        assert (await outside.books()).members["B"].gf_requirement == 200_00
        await outside.aclose()
    with serving("--state", tmp_path / "state") as (control, outside):
        control.post("/control", json={"down": ["venue"]})
        await outside.call(Suspend(member="A"), "k")
        await outside.call(Deliver(messages=[Message(id="1", to="B", subject="Call", text="Pay.")]), "k")
        assert [effect["kind"] for effect in control.get("/effects").json()] == ["credit", "suspend", "deliver"]
        assert [credit.amount for credit in await outside.credits(datetime(2020, 1, 1, tzinfo=UTC))] == [500]
        assert [system for system, problem in (await outside.probe()).items() if problem] == ["venue"]
        await outside.aclose()

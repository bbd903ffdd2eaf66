import asyncio
import logging
import os
import subprocess
import sysconfig
from datetime import timedelta
from pathlib import Path

import pytest
from temporalio import activity, workflow
from temporalio.api.common.v1 import Payload
from temporalio.client import WorkflowFailureError
from temporalio.common import RawValue
from temporalio.exceptions import ApplicationError
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from hosting.codec import Codec
from hosting.embedded import EmbeddedTemporal
from hosting.settings import load_settings
from hosting.temporal import connect
from playbook.members import Member
from playbook.model import Refusal
from tests.stores import new_codec_key

OLD, NEW = f"old:{new_codec_key()}", f"new:{new_codec_key()}"
SECRET = Payload(metadata={"encoding": b"json/plain"}, data=b'"Harbor Futures"')


def codec(keys):
    return Codec(load_settings(codec_keys=keys).codec_keys)


@activity.defn
async def refuse(member: Member, heard: list[str]) -> None:
    raise ApplicationError(f"{member.name} owes {member.gf_requirement}: {heard}", non_retryable=True)


@workflow.defn
class Listener:
    def __init__(self):
        self.heard = []

    @workflow.run
    async def run(self, member: Member) -> None:
        await workflow.wait_condition(lambda: len(self.heard) == 2)
        await workflow.execute_activity(refuse, args=[member, self.heard], start_to_close_timeout=timedelta(minutes=1))

    @workflow.signal
    def hear(self, raw: RawValue) -> None:
        self.heard.append(raw.payload.data.decode())


@workflow.defn
class Broken:
    @workflow.run
    async def run(self) -> None:
        raise KeyError("a fault in the code")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with EmbeddedTemporal(tmp_path_factory.mktemp("temporal")) as server:
        asyncio.run(server.ready())
        yield server


@pytest.fixture(autouse=True)
def no_other_cluster(monkeypatch, tmp_path):
    for variable in [name for name in os.environ if name.startswith("TEMPORAL_")]:
        monkeypatch.delenv(variable)
    (tmp_path / "temporal.toml").write_text("[profile.default]\n")
    monkeypatch.setenv("TEMPORAL_CONFIG_FILE", str(tmp_path / "temporal.toml"))


async def test_history_hides_names_amounts_and_failures_across_a_rotation_and_plain_signals_count(server):
    member = Member(id="HF", name="Harbor Futures", gf_requirement=987_654_321_00)
    before = await connect(load_settings(codec_keys=OLD), server.address)
    await before.start_workflow(Listener.run, member, id="D-1", task_queue="q")
    signal = [Path(sysconfig.get_path("scripts"), "temporal"), "workflow", "signal", "--address", server.address]
    signal += ["--workflow-id", "D-1", "--name", "hear"]
    subprocess.run([*signal, "--input", '"approve"'], check=True)
    damaged = ["--input-meta", "encoding=binary/encrypted", "--input-meta", "encryption-key-id=old"]
    subprocess.run([*signal, "--input", "junk", *damaged], check=True)
    after = await connect(load_settings(codec_keys=f"{NEW},{OLD}"), server.address)
    runner, handle = UnsandboxedWorkflowRunner(), after.get_workflow_handle("D-1")
    async with Worker(after, task_queue="q", workflows=[Listener], activities=[refuse], workflow_runner=runner):
        with pytest.raises(WorkflowFailureError) as failure:
            await handle.result()
    assert failure.value.cause.cause.message == """Harbor Futures owes 98765432100: ['"approve"', 'junk']"""
    raw = b"".join(event.SerializeToString() for event in (await handle.fetch_history()).events)
    assert b"binary/encrypted" in raw and b"Harbor" not in raw and b"987654321" not in raw


async def test_the_sdks_core_logs_with_the_rest_and_not_to_standard_output(server, capfd, monkeypatch):
    loop, logged = asyncio.get_running_loop(), asyncio.Event()
    monkeypatch.setattr(logging.getLogger("temporalio.core"), "handle", lambda _: loop.call_soon_threadsafe(logged.set))
    client = await connect(load_settings(), server.address)
    async with Worker(client, task_queue="broken", workflows=[Broken], workflow_runner=UnsandboxedWorkflowRunner()):
        await client.start_workflow(Broken.run, id="D-2", task_queue="broken")
        await asyncio.wait_for(logged.wait(), 60)
    assert "WARN" not in capfd.readouterr().out


async def test_the_first_key_encrypts_and_a_missing_one_is_named():
    first, second = await codec(f"{NEW},{OLD}").encode([SECRET, SECRET])
    assert first.data != second.data and await codec(NEW).decode([first]) == [SECRET]
    with pytest.raises(Refusal, match=r"DMP_CODEC_KEYS.*'new'"):
        await codec(OLD).decode([first])


async def test_changed_ciphertext_is_never_read():
    (sealed,) = await codec(NEW).encode([SECRET])
    sealed.data = sealed.data[:-1] + bytes([sealed.data[-1] ^ 1])
    assert await codec(NEW).decode([sealed]) == [sealed]


async def test_live_connections_come_from_the_environment(server, monkeypatch):
    monkeypatch.setenv("TEMPORAL_ADDRESS", server.address)
    monkeypatch.setenv("TEMPORAL_NAMESPACE", "live")
    assert (await connect(load_settings())).namespace == "live"
    monkeypatch.setenv("TEMPORAL_API_KEY", "hush")
    with pytest.raises(ConnectionError, match="TEMPORAL_ADDRESS") as failure:
        await connect(load_settings())
    assert "hush" not in str(failure.value)


async def test_a_given_address_ignores_the_environment(server, monkeypatch):
    for variable in ("ADDRESS", "NAMESPACE", "API_KEY", "PROFILE", "TLS_CLIENT_CERT_PATH"):
        monkeypatch.setenv(f"TEMPORAL_{variable}", "not for a drill")
    client = await connect(load_settings(), server.address)
    assert (client.namespace, client.api_key) == ("default", None) and await client.service_client.check_health()


@pytest.mark.parametrize("variable", ["TEMPORAL_TLS_CLIENT_CERT_PATH", "TEMPORAL_PROFILE", "TEMPORAL_ADDRESS"])
async def test_a_wrong_temporal_setting_is_named(server, monkeypatch, variable):
    monkeypatch.setenv("TEMPORAL_ADDRESS", server.address)
    monkeypatch.setenv(variable, "no such thing")
    with pytest.raises(Refusal, match=variable):
        await connect(load_settings())

import os
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from temporalio.client import Client

from hosting import embedded
from hosting.embedded import EmbeddedTemporal
from playbook.model import Refusal

PARENT = """
import pathlib, signal, sys, sysconfig
from hosting.embedded import EmbeddedTemporal
signal.signal(signal.SIGINT, signal.default_int_handler)
sysconfig.get_paths()
sys.platform = sys.argv[2]
with EmbeddedTemporal(pathlib.Path(sys.argv[1])) as server:
    print(server.pid, *{"temporalio", "pydantic", "asyncio"} & set(sys.modules), flush=True)
    sys.stdin.read()
"""


async def start_workflow(server):
    await (await Client.connect(server.address)).start_workflow("Any", id="D-1", task_queue="q")


async def is_running(server):
    described = await (await Client.connect(server.address)).get_workflow_handle("D-1").describe()
    return described.status.name == "RUNNING"


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


async def test_a_killed_server_comes_back_on_its_port_with_its_workflows(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with EmbeddedTemporal(tmp_path / "new folder") as server:
        await server.ready()
        await start_workflow(server)
        address = server.address
        server.kill()
        server.start()
        server.kill()
        server.start()
        await server.ready()
        assert server.address == address and await is_running(server)
    with pytest.raises(ProcessLookupError):
        os.kill(server.pid, 0)


async def test_a_first_start_that_was_killed_half_way_starts_again(tmp_path):
    with EmbeddedTemporal(tmp_path) as server:
        server.kill()
        for file in tmp_path.glob("temporal.db*"):
            file.unlink()
        with closing(sqlite3.connect(tmp_path / "temporal.db")) as half_made:
            half_made.execute("CREATE TABLE namespaces (id)")
        (tmp_path / "temporal.log").write_text("")
        server.start()
        await server.ready()
        await start_workflow(server)
        assert await is_running(server)


async def test_losing_a_free_port_moves_the_server_and_its_ui_still_answers(tmp_path, monkeypatch, taken_port):
    ports, free_port = [taken_port], embedded.free_port
    monkeypatch.setattr(embedded, "free_port", lambda: ports.pop() if ports else free_port())
    with EmbeddedTemporal(tmp_path, ui=True) as server:
        await server.ready()
        assert server.address != f"127.0.0.1:{taken_port}"
        await start_workflow(server)
        with httpx.Client(transport=httpx.HTTPTransport(retries=5)) as browser:
            assert browser.get(server.ui_url).status_code == 200


def test_a_free_port_is_kept_for_a_server_that_asks_for_it():
    address = "127.0.0.1", embedded.free_port()
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(address)
    socket.create_server(address).close()


async def test_a_chosen_port_that_is_taken_is_refused(tmp_path, taken_port):
    with EmbeddedTemporal(tmp_path, port=taken_port) as server, pytest.raises(Refusal, match=f"Port {taken_port}"):
        await server.ready()


def test_two_servers_cannot_share_a_folder(tmp_path):
    with EmbeddedTemporal(tmp_path), pytest.raises(Refusal, match="already running"):
        EmbeddedTemporal(tmp_path).start()


async def test_a_server_that_fails_is_quoted_and_was_given_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPORAL_API_KEY", "hush")
    (binary := tmp_path / "temporal").write_text('#!/bin/sh\necho "broken [$TEMPORAL_API_KEY]"\n')
    binary.chmod(0o700)
    with EmbeddedTemporal(tmp_path, binary) as server, pytest.raises(ChildProcessError, match=r"broken \[\]"):
        await server.ready()


@pytest.mark.parametrize(
    ("platform", "ending"),
    [
        (sys.platform, signal.SIGINT),
        (sys.platform, signal.SIGTERM),
        (sys.platform, signal.SIGKILL),
        ("other", signal.SIGKILL),
    ],
)
def test_the_server_starts_before_heavy_imports_and_ends_with_its_parent(tmp_path, platform, ending):
    command, pipes = (
        [sys.executable, "-c", PARENT, tmp_path, platform],
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as parent:
        pid, *heavy = parent.stdout.readline().split()
        parent.send_signal(ending)
        parent.wait()
    # A server holds its folder for as long as it lives.
    with EmbeddedTemporal(tmp_path) as successor:
        assert successor.pid != int(pid) and heavy == []

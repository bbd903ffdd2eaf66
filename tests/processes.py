"""Servers as processes of their own, on loopback."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import httpx

from tests.rig import CASES

ROOT = CASES.parents[1]


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    assert found, f"{name} is not installed. .ci/run lists the packages that the tests need."
    return found


def soon(question):
    """The first answer that is true. The limit only turns a hang into a failure."""
    deadline = time.monotonic() + 180
    while not (answer := question()):
        assert time.monotonic() < deadline, "It never came."
        time.sleep(0.2)
    return answer


def get(port, path):
    return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False, verify=False, timeout=60)


@contextmanager
def process(command, log, environment=(), folder=ROOT):
    with log.open("ab") as output:
        variables = {**os.environ, **dict(environment)}
        started = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, env=variables, cwd=folder)
    started.log = log
    try:
        yield started
    finally:
        started.kill()
        started.wait()


def listens(started, port):
    assert started.poll() is None, started.log.read_text()
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def says(started, words):
    assert started.poll() is None, started.log.read_text()
    return words in started.log.read_text()

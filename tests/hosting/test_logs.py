import json
import subprocess
import sys
from pathlib import Path

SCRIPT = """
import logging, structlog
from hosting.logs import configure_logs
configure_logs("warning")
structlog.get_logger().info("too quiet")
configure_logs("debug")
structlog.contextvars.bind_contextvars(case="D-1")
structlog.get_logger().info("connected", urls=["postgresql://dmp:hush@db:5432/dmp"], tries=2)
logging.getLogger("httpx").info("HTTP Request: POST /hush")
try:
    raise OSError("no answer from https://chat.example/hooks/hu" + "sh?token=hu" + "sh")
except OSError:
    logging.getLogger("temporalio.activity").warning("failed", exc_info=True)
"""


def test_logs_are_json_on_standard_error_with_the_case_and_only_the_host_of_a_url():
    run = subprocess.run([sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    own, library = map(json.loads, run.stderr.splitlines())
    assert (own["event"], own["case"], own["urls"], own["tries"]) == ("connected", "D-1", ["postgresql://db:5432"], 2)
    assert library["case"] == "D-1" and library["exception"].endswith("no answer from https://chat.example")
    assert run.stdout == "" and "hush" not in run.stderr

"""`dmp` in this process, which spares each command its start-up."""

import io
import json
import logging
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest
import structlog

from desk.cli import main
from hosting.logs import configure_logs


def run(*arguments, status=0):
    """Standard output, or the cause if the command fails without any."""
    out, err, root = io.StringIO(), io.StringIO(), logging.getLogger()
    logs = root.handlers[:], root.level, structlog.get_config()
    configure_logs("info")  # A worker in this process must not log to the output that is taken here.
    line = patch.object(sys, "argv", ["dmp", *map(str, arguments)])
    with line, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main()
    root.handlers, root.level = logs[:2]
    structlog.configure(**logs[2])
    assert (ended.value.code or 0) == status, out.getvalue() + err.getvalue()
    return out.getvalue() + (err.getvalue() if status and not out.getvalue() else "")


def run_json(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status))

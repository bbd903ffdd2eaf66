"""One stream of logs on standard error: lines for a terminal, JSON for anything else."""

import logging
import re
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

_URL = re.compile(r"""\b([a-z][a-z0-9+]{1,20}://)(?:[^\s/"]*@)?([^\s/?#"'\\]*)[^\s"'\\]*""")
_CHATTY = ("httpx", "httpcore", "temporalio", "sqlalchemy", "alembic", "psycopg", "asyncio", "fontTools", "authlib")
"""Below a warning these log URLs, headers, or the values that they are given."""


def _hosts_only(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    """A URL can hold a secret anywhere but in its host."""
    return {name: _without_secrets(value) for name, value in event.items()}


def _without_secrets(value: object) -> object:
    if isinstance(value, dict):
        return {name: _without_secrets(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_secrets(item) for item in value]
    return value if value is None or isinstance(value, int | float) else _URL.sub(r"\1\2", str(value))


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a progress display or a test may have replaced it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


def configure_logs(level: str) -> None:
    threshold = logging.getLevelNamesMapping()[level.upper()]
    context: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    render: Processor = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():
        render = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    formatter = structlog.stdlib.ProcessorFormatter
    handler = _StandardError()
    handler.setFormatter(
        formatter(
            foreign_pre_chain=[*context, structlog.stdlib.add_logger_name],
            processors=[formatter.remove_processors_meta, structlog.processors.format_exc_info, _hosts_only, render],
        )
    )
    root = logging.getLogger()
    root.handlers = [*(other for other in root.handlers if not isinstance(other, _StandardError)), handler]
    root.setLevel(threshold)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(max(threshold, logging.WARNING))
    structlog.configure(
        processors=[*context, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
    )

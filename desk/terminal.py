"""Tables for people on standard output, or one JSON document for programs."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TextIO, cast

import typer
from pydantic_core import to_json
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer.core import TyperGroup

from desk.cli import hide_flag_types
from playbook.printable import escaped

if TYPE_CHECKING:
    from playbook import gates

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, for programs.")]
HomeOption = Annotated[
    Path | None, typer.Option("--home", help="The installation's folder. Default: DMP_HOME, or dmp-home.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what it would do, and change nothing.")]
CaseArgument = Annotated[str, typer.Argument(help="Like D-0001.")]
Everything = Annotated[bool, typer.Option("--all", help="Include those that are closed.")]


class _Console(Console):
    """A console that escapes the text that it is given. It writes to the raw stream, since Rich adds its own codes."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(escaped(text), **options)


class _Escaping:
    """Wraps standard output or error, and escapes control characters so that no name or note can move the cursor."""

    def __init__(self, stream: TextIO) -> None:
        self.rich_proxied_file = stream

    def write(self, text: str) -> int:
        self.rich_proxied_file.write(escaped(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)


out = _Console(markup=False, highlight=False, emoji=False)
err = _Console(markup=False, highlight=False, emoji=False, stderr=True)


@contextmanager
def escaping() -> Iterator[None]:
    with redirect_stdout(cast(TextIO, _Escaping(sys.stdout))), redirect_stderr(cast(TextIO, _Escaping(sys.stderr))):
        yield


def group() -> typer.Typer:
    return typer.Typer(add_completion=False, no_args_is_help=True)


class PartlyLazyGroup(TyperGroup):
    """A group whose further commands, in the module named by `further`, are imported only when listed or asked for."""

    further: ClassVar[str]

    @cached_property
    def _further(self) -> Mapping[str, Any]:
        return typer.main.get_group(import_module(self.further).app).commands

    def list_commands(self, ctx: Any) -> list[str]:
        return [*self.commands, *self._further]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        command = self.commands.get(cmd_name) or self._further.get(cmd_name)
        return command and hide_flag_types(command, ctx)


def busy(doing: str) -> AbstractContextManager[object]:
    """A spinner on a terminal, for work that large books make long."""
    return err.status(doing) if err.is_terminal else nullcontext()


def print_json(document: object) -> None:
    print(to_json(document, indent=2).decode())


def say(as_json: bool, document: object, text: str) -> None:
    if as_json:
        print_json(document)
    else:
        print(text)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str = "", empty: str = "") -> None:
    """Print a table. A header that starts with ">" is a column of figures, aligned right and never wrapped."""
    grid = Table(title=title or None, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    for header in headers:
        figures = header.startswith(">")
        grid.add_column(header.lstrip(">"), justify="right" if figures else "left", no_wrap=figures, overflow="fold")
    for row in rows:
        grid.add_row(*map(str, row))
    if not out.is_terminal:
        out.width = 200
    if grid.row_count or empty:
        out.print(grid if grid.row_count else empty)


def print_tables(tables: Iterable["gates.Table"]) -> None:
    for each in tables:
        table(each.columns, each.rows, title=each.title)

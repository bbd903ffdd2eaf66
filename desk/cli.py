"""The `dmp` command. A group's module is imported only when it is used, so that `dmp --help` is quick."""

import atexit
import gc
import importlib
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

COMMANDS = {
    "Operators": {
        "up": "Start Temporal, a worker and the console on this machine.",
        "set-up": "Name the clearinghouse, get templates, and rehearse a default on your books.",
        "books": "Check, load and show members, contracts and positions.",
        "default": "Open a default, follow it and resolve it.",
        "task": "See and complete the steps that need a person.",
        "close-out": "Draft, propose and follow a close-out.",
        "customers": "A defaulter's customers by account, and the trustee's statement.",
        "auction": "Follow an auction, or bid in one.",
        "cash": "See whether the winners can be paid, sell collateral, and borrow.",
        "call": "See who owes what, and extend a deadline.",
        "payment": "Record payments, or import a bank statement.",
        "entry": "See what waits for a second person, and undo a mistake.",
        "settlement": "Record a day's settlement prices or variation.",
        "recovery": "Haircut days, tear-ups and reimbursement.",
        "fund": "The clearinghouse's resources and the Guaranty Fund.",
        "calendar": "Deadlines, wire outages and unplanned closures.",
        "contract": "A contract's calendar and its events.",
        "cftc": "The reports that the CFTC is owed, and how far each has come.",
        "notice": "Read the notices that were sent.",
        "what-if": "Run every default and every pair against price shocks.",
    },
    "Approvers": {
        "key": "Make a signing key.",
        "roster": "Who holds which office.",
        "gate": "Read what awaits you, and approve or reject it.",
    },
    "Drills and the record": {
        "demo": "Play every part of a default in your browser, with a guide.",
        "drill": "List, write and run fire drills.",
        "report": "Write the report for a Board member or an examiner.",
        "audit": "Export and verify the journal.",
    },
    "Administration": {
        "doctor": "Say whether a default could be run right now.",
        "console": "Serve the console alone, or make a sign-in link.",
        "step": "See stuck steps, and start them again.",
        "database": "Migrate, back up and restore the store.",
    },
}


def hide_flag_types(command: Any, ctx: Any) -> Any:
    """Typer's help writes `<bool>` after a flag, which suggests that it takes a value."""
    for parameter in command.get_params(ctx):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        hide_flag_types(subcommand, ctx)
    return command


class Groups(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        hide_flag_types(self, ctx)
        super().format_help(ctx, formatter)

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for panel in COMMANDS.values() for name in panel]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        for panel, commands in COMMANDS.items():
            if cmd_name in commands:
                return TyperCommand(cmd_name, help=commands[cmd_name], rich_help_panel=panel)
        return None

    def invoke(self, ctx: Any) -> Any:
        from desk.terminal import escaping

        with escaping():
            return super().invoke(ctx)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, listed, rest = super().resolve_command(ctx, args)
        if not name or not listed:
            return name, listed, rest
        module = importlib.import_module(f"desk.commands.{name.replace('-', '_')}")
        command = typer.main.get_command(module.app)
        command.name, command.help = name, command.help or listed.help
        return name, hide_flag_types(command, ctx), rest


app = typer.Typer(cls=Groups, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"dmp {version('default-playbook')}")
        raise typer.Exit


@app.callback()
def dmp(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Run a clearinghouse's Default Management Plan. New here? Try: dmp demo"""


def main() -> None:
    """Exit 2 for a mistake in the input and 1 for any other failure, each with its cause."""
    # Imports make many objects and little garbage. Collecting less often, and not at exit, saves a tenth of a drill.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        app(prog_name="dmp")
    except Exception as error:
        from desk.failures import explain
        from playbook.printable import escaped

        message, status = explain(error)
        print(escaped(message), file=sys.stderr)
        sys.exit(status)

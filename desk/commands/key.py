"""dmp key: an approver's signing key."""

from pathlib import Path
from typing import Annotated

import typer

from desk.terminal import Json, group, say
from playbook.signatures import PrivateKey, public_key
from store.keys import is_locked, load_key, new_key

app = group()
File = Annotated[Path, typer.Argument(help="The private key's file.")]


def unlock(path: Path) -> PrivateKey:
    return load_key(path, typer.prompt(f"Passphrase for {path}", hide_input=True, err=True) if is_locked(path) else "")


@app.command()
def new(
    file: File,
    passphrase: Annotated[bool, typer.Option("--passphrase", help="Ask for a passphrase that protects it.")] = False,
    as_json: Json = False,
) -> None:
    """Make a key. The file stays with you; the public key goes to whoever enrolls you."""
    secret = typer.prompt("Passphrase", hide_input=True, confirmation_prompt=True, err=True) if passphrase else ""
    public = public_key(new_key(file, secret))
    Path(f"{file}.pub").write_text(f"{public}\n")
    enroll = f"dmp roster enroll YOUR-ID --role YOUR-OFFICE --key {public}"
    say(
        as_json,
        {"file": file, "public_key": public},
        f"Wrote {file}, which is yours alone, and {file}.pub. To be enrolled:\n  {enroll}",
    )


@app.command()
def show(file: File, as_json: Json = False) -> None:
    """Print a key's public half."""
    public = public_key(unlock(file))
    say(as_json, {"file": file, "public_key": public}, public)

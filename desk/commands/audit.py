"""dmp audit: the journal."""

from pathlib import Path
from typing import Annotated

import typer

from desk.terminal import HomeOption, Json, group, print_json, say
from playbook.model import Refusal
from playbook.signatures import parse_public_key
from store import audit
from store.journal import sealed

app = group()


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(help="An exported journal.")],
    key: Annotated[str | None, typer.Option(help="The public key that the seal must have.")] = None,
    as_json: Json = False,
) -> None:
    """Check a journal's chain, its seal and each decision's signature. Exits 1, naming the first wrong line."""
    if not file.is_file():
        raise Refusal(f"{file}: there is no such file.")
    try:
        found = audit.verify(file.read_bytes(), parse_public_key(key) if key else None)
    except audit.Broken as broken:
        if as_json:
            print_json({"verified": False, "line": broken.line, "cause": str(broken)})
        typer.echo(f"{file}: {broken}", err=True)
        raise typer.Exit(1) from None
    trust = "as expected" if key else "compare it with the one that you hold, or pin it with --key"
    text = f"Verified: {found.entries:,} entries and {found.decisions:,} signed decisions of {found.realm}."
    say(as_json, {"verified": True, **found.model_dump()}, f"{text}\nSealed by {found.key} ({trust}).")


@app.command()
def export(
    file: Annotated[Path, typer.Argument(help="Where to write it.")], home: HomeOption = None, as_json: Json = False
) -> None:
    """Write the whole journal, ending in a signed seal."""
    from desk.session import reading, settings_for
    from hosting.keys import signing_key

    with reading(home) as tx:
        lines, realm = tx.lines(), tx.realm
    key, expected = signing_key(settings_for(home), realm), realm.key
    file.write_bytes(sealed(lines, key))
    say(
        as_json,
        {"file": file, "entries": len(lines), "key": expected},
        f"Wrote {len(lines):,} entries, sealed by {expected}",
    )


@app.command()
def show(
    case: Annotated[str | None, typer.Argument(help="One case. All, if not given.")] = None,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """Show the journal."""
    from desk.progress import line
    from desk.session import reading

    with reading(home) as tx:
        entries = tx.journal(case=case)
    say(as_json, entries, "\n".join(f"{entry.seq:>5}  {line(entry)}" for entry in entries))

"""dmp audit: the journal."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from desk.terminal import HomeOption, Json, group, print_json, say
from playbook.model import Refusal
from playbook.signatures import parse_public_key
from store.journal import sealed
from verifier import summary
from verifier.chain import Broken
from verifier.examination import examine, intact

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

app = group()


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(help="An exported journal.")],
    key: Annotated[str | None, typer.Option(help="The public key that the seal must have.")] = None,
    as_json: Json = False,
    since: Annotated[Path | None, typer.Option(metavar="EARLIER", help="An export that this one must extend.")] = None,
    timestamp_root: Annotated[
        list[Path] | None, typer.Option(help="The root certificate of a time-stamping authority. May be repeated.")
    ] = None,
) -> None:
    """Check a journal's seal, recount its gates and recompute its money.

    Exits 1, naming the first wrong line. Exits 3 if all holds, but a gate's time stamp is late.
    """
    content, expected = _content(file), parse_public_key(key) if key else None
    roots = [root for path in timestamp_root or () for root in _certificates(path)]
    try:
        earlier = intact(_content(since))[0] if since else []
    except Broken as broken:
        raise Refusal(f"--since: {since} is itself no intact journal. {broken}") from None
    try:
        proof = examine(content, expected, roots, earlier)
    except Broken as broken:
        if as_json:
            print_json({"verified": False, "line": broken.line, "cause": str(broken)})
        typer.echo(f"{file}: {broken}", err=True)
        raise typer.Exit(1) from None
    trust = "as expected" if key else "compare it with the one that you hold, or pin it with --key"
    verdict = "Verified, but with LATE STAMPS" if proof.stamps.late else "Verified"
    text = f"{verdict}: {proof.entries:,} entries and {proof.decisions:,} signed decisions of {proof.realm}."
    lists = {"proved": summary.proved(proof), "trusted": summary.trusted(proof), "unchecked": summary.unchecked(proof)}
    whole = f"{text}\nSealed by {proof.key} ({trust}).\n\n{summary.in_words(proof)}"
    say(as_json, {"verified": True, **asdict(proof), **lists}, whole)
    if proof.stamps.late:
        raise typer.Exit(3)


def _content(file: Path) -> bytes:
    if file.is_dir():
        raise Refusal(f"{file} is a folder. Name a file, such as a drill's journal.jsonl.")
    if not file.is_file():
        raise Refusal(f"{file}: there is no such file.")
    return file.read_bytes()


def _certificates(file: Path) -> "list[Certificate]":
    from cryptography import x509

    content = _content(file)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise Refusal(f"--timestamp-root: {file} is not a certificate in PEM or DER form.") from None


@app.command()
def export(
    file: Annotated[Path, typer.Argument(help="Where to write it.")], home: HomeOption = None, as_json: Json = False
) -> None:
    """Write the whole journal, ending in a signed seal."""
    from desk.session import reading, settings_for
    from hosting.keys import signing_key
    from hosting.stamping import stamp_before_writing

    unstamped = stamp_before_writing(settings_for(home))
    with reading(home) as tx:
        lines, realm = tx.lines(), tx.realm
    key, expected = signing_key(settings_for(home), realm), realm.key
    file.write_bytes(sealed(lines, key))
    say(
        as_json,
        {"file": file, "entries": len(lines), "key": expected},
        f"Wrote {len(lines):,} entries, sealed by {expected}\n{unstamped}".strip(),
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

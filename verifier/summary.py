"""What an examination proved and what it took on trust, in words."""

from collections.abc import Sequence

from verifier.examination import Proof

_MEANS = {
    "key file": "by key file",
    "passkey": "by passkey",
    "console": "by the console, on the installation's word",
    "script": "scripted, in a drill",
}


def _lines(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 10:,} more" if numbers[10:] else ""
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"


def proved(proof: Proof) -> list[str]:
    stamps, money = proof.stamps, proof.recomputed
    facts = [
        "No line was changed, dropped, moved or added since the seal.",
        proof.extends and f"It extends the earlier export, whose {proof.extends:,} entries all stand unchanged.",
        proof.gates and f"Gates recounted from the edition, policy and roster as they stood: {proof.gates:,}.",
        proof.acts and f"Acts that had their gate before them: {proof.acts:,}.",
        proof.compared and f"Acts that were held against the proposal that was signed: {proof.compared:,}.",
        money.get("postings")
        and f"The money, recomputed: {money.get('shares', 0):,} shares by layer, order and cap, "
        f"{money['calls']:,} calls with their deadlines, {money['cycles']:,} haircut cycles and "
        f"{money['postings']:,} postings.",
        proof.witnessed and f"Lines 1 to {proof.witnessed:,} are as they stood when someone signed in person.",
        stamps.last_time and f"Lines 1 to {stamps.through:,} existed by {stamps.last_time:%Y-%m-%d %H:%M:%S} UTC.",
    ]
    return [fact for fact in facts if isinstance(fact, str)]


def trusted(proof: Proof) -> list[str]:
    by_console = any(signer.means == "console" for signer in proof.signers)
    facts = [
        "The books as loaded, prices, and so each loss and each day's gains.",
        "Which lots an auction or a tear-up moved, and how a haircut was passed on to single customers.",
        "That cash arrived, and that payouts and notices left.",
        "The first edition and policy, and that each key is the person's: compare them with your own records.",
        by_console and "That those for whom the console signed were signed in, and voted so.",
        proof.kind == "drill" and "This is a drill: its facilitator changes the roster and the clock at will.",
        proof.restated
        and f"The ledger as stated anew on {_lines(proof.restated)}: an upgrade, or an approved undoing.",
        proof.unapproved and f"A new sealing key or an unlocked roster, with no gate, on {_lines(proof.unapproved)}.",
    ]
    return [fact for fact in facts if isinstance(fact, str)]


def unchecked(proof: Proof) -> list[str]:
    stamps = proof.stamps
    facts = [
        proof.old_entries
        and f"Lines 1 to {proof.old_entries:,} are in the format of 0.1.0. It does not allow the money to be "
        "recomputed, or an act to be compared with what was signed. Their gates are recounted.",
        not stamps.count and "The journal has no outside time stamp, so its times are the installation's word.",
        stamps.count and not stamps.checked and f"Who made its {stamps.count:,} time stamps. Give --timestamp-root.",
        stamps.late
        and f"LATE STAMPS: the gates that passed on {_lines(stamps.late)} got no stamp within ten minutes. The "
        "authority was down or not yet set, or the journal was rewritten and stamped anew. Ask which.",
    ]
    return [fact for fact in facts if isinstance(fact, str)]


def in_words(proof: Proof) -> str:
    signers = [f"{s.person}: {s.signatures:,} {_MEANS[s.means]} ({s.key})" for s in proof.signers]
    parts = {"Proved": proved(proof), "Taken on trust": trusted(proof), "Not checked": unchecked(proof)}
    lists = (parts | {"Who signed": signers}).items()
    return "\n\n".join("\n  ".join([f"{title}:", *facts]) for title, facts in lists if facts)

"""dmp roster: who holds which office."""

from activities.upkeep import passkeys, roster
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, table
from playbook.roster import Person

app = group()


@app.command("list")
def list_people(home: HomeOption = None, as_json: Json = False) -> None:
    """List everyone on the roster."""
    with reading(home) as tx:
        people, locked = list(tx.all(Person).values()), tx.realm.roster_locked
    if as_json:
        print_json({"locked": locked, "people": people})
        return
    rows = [
        (
            p.id,
            ", ".join(p.roles),
            p.deputy_for or "",
            p.firm or "",
            "revoked" if p.revoked else ", ".join(key[:24] for key in p.keys) or "console only",
        )
        for p in people
    ]
    table(("Person", "Roles", "Deputy for", "Firm", "Key"), rows, empty="Nobody is enrolled. See `dmp roster enroll`.")
    print(
        "A change needs a second person."
        if locked
        else "Changes apply at once until the first vote, or `dmp roster lock`."
    )


offer(app, "enroll", roster.Enroll, "person")
offer(app, "revoke", roster.Revoke, "person")
offer(app, "remove-passkey", passkeys.RemovePasskey, "person", "code")
offer(app, "lock", roster.LockRoster)
offer(app, "reopen", roster.ReopenRoster)

"""What someone who holds the installation's key can make of a journal."""

import hashlib
import json

from store.journal import GENESIS, sealed


def entries_of(journal):
    return [json.loads(line) for line in journal.splitlines()[:-1]]


def resealed(entries, key):
    last, lines = GENESIS, []
    for seq, entry in enumerate(entries, 1):
        fields = {name: value for name, value in entry.items() if name != "hash"} | {"seq": seq, "previous": last}
        body = json.dumps(fields, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
        last = hashlib.sha256(body.encode()).hexdigest()
        lines.append(f'{{"hash":"{last}",{body[1:]}')
    return sealed(lines, key)

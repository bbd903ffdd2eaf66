"""Reading products' terms from their files."""

from pathlib import Path

import playbook
from playbook.model import Refusal
from playbook.products.terms import Terms
from store.files.documents import read_yaml, validated

BUNDLED = Path(playbook.__file__).parent / "products" / "terms_data"


def load_terms(folder: Path | None = None) -> dict[str, Terms]:
    """The bundled terms by name, and those in a clearinghouse's own folder, which replace any of the same name."""
    return _read(BUNDLED) | (_read(folder) if folder else {})


def _read(folder: Path) -> dict[str, Terms]:
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder. Name the one that holds your products' terms.")
    found: dict[str, Terms] = {}
    for path in sorted(each for each in folder.iterdir() if each.suffix.lower() in (".yaml", ".yml")):
        terms = validated(Terms, read_yaml(path), path.name)
        if terms.name in found:
            raise Refusal(f'{path}, name: another file there is named "{terms.name}" too. Rename one.')
        found[terms.name] = terms
    return found

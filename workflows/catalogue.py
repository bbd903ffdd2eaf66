"""Every workflow of the plan."""

import importlib
import pkgutil
from pathlib import Path

from workflows.procedure import Procedure


def all_workflows() -> list[type[Procedure]]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"workflows.{module.name}")
    return Procedure.__subclasses__()

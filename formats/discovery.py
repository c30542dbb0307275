"""Finding what the modules of a folder declare, so that nobody keeps a list of them by hand."""

import importlib
import pkgutil
from collections.abc import Mapping
from functools import cache
from typing import Any


def declarations(package_name: str, variable: str) -> Mapping[str, Any]:
    """Return the value of that variable in each module of a package that has it, by the module's name.

    For example, `declarations("formats.kinds", "KIND")` gives `{"binary": Binary, "bins": Bins, ...}`.
    The names are in alphabetical order. Every module of the package is imported once in a process, so a new
    one is found only after a restart.
    """
    package = importlib.import_module(package_name)
    return _declarations_in(tuple(package.__path__), package_name, variable)


@cache
def _declarations_in(folders: tuple[str, ...], package_name: str, variable: str) -> Mapping[str, Any]:
    """Import the modules in a package's folders, and return their values of the variable by module name."""
    values = {}
    for name in sorted(module.name for module in pkgutil.iter_modules(folders)):
        module = importlib.import_module(f"{package_name}.{name}")
        if hasattr(module, variable):
            values[name] = getattr(module, variable)
    return values

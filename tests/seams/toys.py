"""Adding a toy score, ensemble method, kind or layout as a developer would, for the length of one test."""

import importlib
import shutil
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from formats import discovery
from formats.definition_files import definition_from_json


def _forget_what_a_restart_would():
    discovery._declarations_in.cache_clear()
    definition_from_json.cache_clear()


@contextmanager
def dropped_into(package_name, toy_file, module_name, tmp_path):
    """The toy's one file lies among the package's modules, under that name."""
    package = importlib.import_module(package_name)
    folder = tmp_path / package_name
    folder.mkdir()
    shutil.copy(Path(__file__).with_name(toy_file), folder / f"{module_name}.py")
    package.__path__.append(str(folder))
    _forget_what_a_restart_would()
    try:
        yield
    finally:
        package.__path__.remove(str(folder))
        sys.modules.pop(f"{package_name}.{module_name}", None)
        vars(package).pop(module_name, None)
        _forget_what_a_restart_would()


def with_rules(monkeypatch, module_name, *rules, place=None):
    """A module of `formats.scores` lists those rules too, at that place or else at the end."""
    module = importlib.import_module(f"formats.scores.{module_name}")
    place = len(module.RULES) if place is None else place
    monkeypatch.setattr(module, "RULES", (*module.RULES[:place], *rules, *module.RULES[place:]))
    monkeypatch.setattr(discovery, "_declarations_in", cache(discovery._declarations_in.__wrapped__))

"""`make` with a Python for which the pinned packages have no wheels."""

import shutil
import subprocess
import sys

import pytest

from tests.support import require_program
from tools.site import ROOT

# It claims a version, notes what it is asked to install, and hands scripts to the real Python.
PYTHON = """#!/bin/sh
case "$1 $2" in
  "-c "*) echo {version} ;;
  "-m venv") {mkdir} -p .venv/bin; [ -e .venv/bin/python ] || {ln} -s "$0" .venv/bin/python ;;
  "-m pip") echo {version} > installed-with ;;
  *) exec {real} "$@" ;;
esac
"""


@pytest.fixture
def make(tmp_path):
    """A function that makes the environment on a machine which has just these Pythons."""
    (tmp_path / "tools").mkdir()
    for name in ("Makefile", "requirements.txt", "pyproject.toml", "tools/python_versions.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    programs = tmp_path / "bin"
    programs.mkdir()
    (programs / "touch").symlink_to(shutil.which("touch"))

    def run(pythons, *arguments):
        for name, version in pythons.items():
            tools = {"real": sys.executable, "mkdir": shutil.which("mkdir"), "ln": shutil.which("ln")}
            (programs / name).write_text(PYTHON.format(version=version, **tools))
            (programs / name).chmod(0o755)
        command = [require_program("make"), ".venv/runtime", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env={"PATH": str(programs)}, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize("version", ["3.10", "3.15", "3.14t"])
def test_make_stops_at_once_and_names_the_versions_that_work(make, tmp_path, version):
    done = make({"python3": version})
    assert done.returncode != 0
    assert f"Python 3.11, 3.12, 3.13 or 3.14, but python3 is {version}." in done.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(("default", "used"), [("3.15", "3.13"), ("3.11", "3.11")])
def test_make_takes_another_installed_python_only_where_it_must(make, tmp_path, default, used):
    assert make({"python3": default, "python3.13": "3.13"}).returncode == 0
    assert (tmp_path / "installed-with").read_text().strip() == used


def test_make_does_not_replace_a_python_that_was_asked_for(make):
    done = make({"python3": "3.13", "python3.13": "3.13", "python3.15": "3.15"}, "PYTHON=python3.15")
    assert "python3.15 is 3.15" in done.stderr


def test_make_installs_nothing_into_an_environment_that_another_python_left(make, tmp_path):
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/python").symlink_to(tmp_path / "bin/python3.15")
    assert "remove any .venv folder" in make({"python3": "3.13", "python3.15": "3.15"}).stderr
    assert not (tmp_path / "installed-with").exists()

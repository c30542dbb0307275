"""The releases that the promises cover, installed from this repository's history."""

import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from tests.support import require
from tools.site import ROOT, running

RELEASES = {
    1: "119df7448e26fcec5877019265aa79c6bcc2f871",
    2: "f45b88c58a7497a913e781f859bcdf4712e25372",
}


@dataclass(frozen=True)
class Code:
    """The folder that holds one version's packages."""

    folder: Path

    def site(self, folder, **settings):
        return running(folder, PYTHONPATH=str(self.folder), **settings)


@dataclass(frozen=True)
class Release(Code):
    number: int
    commit: str

    def paths(self):
        return git("ls-tree", "-r", "--name-only", self.commit).decode().splitlines()

    def read(self, path):
        return git("show", f"{self.commit}:{path}")


TODAY = Code(ROOT)


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True).stdout


def install(number, folder):
    """Install the release, with those of its pinned requirements that this environment lacks."""
    commit = RELEASES[number]
    known = subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True)
    require(known.returncode == 0, f"A git history with commit {commit}")
    release = Release(folder, number, commit)
    packages = [f"git+{ROOT.as_uri()}@{commit}", *differing_pins(release.read("requirements.txt").decode())]
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, *packages]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    require(done.returncode == 0, f"pip said:\n{done.stderr}\nSo commit {commit}")
    return release


def differing_pins(requirements):
    pins = [Requirement(line) for line in requirements.splitlines() if line and not line.startswith("#")]
    return [str(pin) for pin in pins if (not pin.marker or pin.marker.evaluate()) and not is_installed(pin)]


def is_installed(pin):
    try:
        return metadata.version(pin.name) in pin.specifier
    except metadata.PackageNotFoundError:
        return False

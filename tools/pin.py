"""Pin the requirements files to the versions installed here: `python -m tools.pin`."""

import tomllib
from collections.abc import Iterable
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools.site import ROOT

_HEADER = "# Written by `python -m tools.pin` from pyproject.toml.\n"


def pins(wanted: Iterable[str]) -> set[str]:
    """Return a line like "name==1.2" for each wanted package and all that it needs, as installed here.

    A requirement that is for another platform is returned as it is.
    """
    lines = set()
    to_pin = []
    for text in wanted:
        requirement = Requirement(text)
        if requirement.marker and not requirement.marker.evaluate():
            lines.add(str(requirement))
        else:
            to_pin.append(requirement)
    markers = {canonicalize_name(requirement.name): requirement.marker for requirement in to_pin}
    followed = set()
    while to_pin:
        requirement = to_pin.pop()
        name = canonicalize_name(requirement.name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in followed:
                followed.add((name, extra))
                to_pin += _dependencies(name, extra)
        line = f"{name}=={metadata.version(name)}"
        if marker := markers.get(name):
            line += f"; {marker}"
        lines.add(line)
    return lines


def _dependencies(name: str, extra: str) -> list[Requirement]:
    """Return what an installed package needs on this platform, with that extra or with "" for none."""
    declared = [Requirement(text) for text in metadata.requires(name) or []]
    return [needed for needed in declared if not needed.marker or needed.marker.evaluate({"extra": extra})]


def _without(lines: set[str], pinned: set[str]) -> set[str]:
    """Return the lines about packages that `pinned` does not have.

    They are compared by name, since a second pin without its marker would apply on every platform.
    """
    names = {Requirement(line).name for line in pinned}
    return {line for line in lines if Requirement(line).name not in names}


def _write(file_name: str, lines: set[str], includes: str = "") -> None:
    """Write a requirements file, which may start by including another."""
    text = _HEADER
    if includes:
        text += f"-r {includes}\n"
    text += "\n".join(sorted(lines)) + "\n"
    (ROOT / file_name).write_text(text)


def main() -> None:
    """Write the requirements files for running, for S3 and for development. Each includes the one before."""
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())
    runtime = pins(config["project"]["dependencies"])
    s3 = _without(pins(config["project"]["optional-dependencies"]["s3"]), runtime)
    dev = _without(pins(config["dependency-groups"]["dev"]), runtime | s3)
    _write("requirements.txt", runtime)
    _write("requirements-s3.txt", s3, includes="requirements.txt")
    _write("requirements-dev.txt", dev, includes="requirements-s3.txt")


if __name__ == "__main__":
    main()

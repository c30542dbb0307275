"""Pin the requirements files to the versions installed here: `python -m tools.pin`."""

import tomllib
from collections.abc import Iterable
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools.site import ROOT

_HEADER = "# Written by `python -m tools.pin` from pyproject.toml.\n"


def pins(wanted: Iterable[str]) -> set[str]:
    """Everything that `wanted` needs on this platform. pip adds what only another one needs."""
    queue, seen, lines = list(map(Requirement, wanted)), set(), set()
    markers = {canonicalize_name(requirement.name): requirement.marker for requirement in queue}
    while queue:
        requirement = queue.pop()
        name = canonicalize_name(requirement.name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                needs = map(Requirement, metadata.requires(name) or [])
                queue += [need for need in needs if not need.marker or need.marker.evaluate({"extra": extra})]
        lines.add(f"{name}=={metadata.version(name)}" + (f"; {markers[name]}" if markers.get(name) else ""))
    return lines


if __name__ == "__main__":
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())
    runtime = pins(config["project"]["dependencies"])
    s3 = pins(config["project"]["optional-dependencies"]["s3"]) - runtime
    dev = pins(config["dependency-groups"]["dev"]) - runtime - s3
    for suffix, base, lines in (
        ("", "", runtime),
        ("-s3", "-r requirements.txt\n", s3),
        ("-dev", "-r requirements-s3.txt\n", dev),
    ):
        (ROOT / f"requirements{suffix}.txt").write_text(_HEADER + base + "\n".join(sorted(lines)) + "\n")

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tools.pin import pins
from tools.site import ROOT


def cryptography_for(lines, system, machine):
    platform = {"sys_platform": system, "platform_machine": machine}
    needs = [Requirement(line) for line in lines if line.startswith("cryptography")]
    (need,) = [need for need in needs if not need.marker or need.marker.evaluate(platform)]
    return need.specifier


@pytest.mark.parametrize("source", ["the requirements files", "pinning again"])
def test_only_intel_macs_get_the_last_cryptography_that_has_a_wheel_for_them(source):
    if source == "pinning again":
        lines = pins(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    else:
        lines = [line for path in ROOT.glob("requirements*.txt") for line in path.read_text().splitlines()]
    assert "48.0.1" in cryptography_for(lines, "darwin", "x86_64")
    assert "48.0.1" not in cryptography_for(lines, "darwin", "arm64")
    assert "48.0.1" not in cryptography_for(lines, "linux", "x86_64")


@pytest.mark.parametrize("server", ["gunicorn", "waitress"])
def test_a_server_whose_private_parts_are_used_cannot_be_a_later_generation(server):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (need,) = [need for need in map(Requirement, project["dependencies"]) if need.name == server]
    pinned = Version(re.search(rf"^{server}==([\d.]+)", (ROOT / "requirements.txt").read_text(), re.M)[1])
    assert pinned in need.specifier
    assert f"{pinned.major + 1}.0" not in need.specifier

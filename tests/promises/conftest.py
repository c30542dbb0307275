"""Every test here runs once for each release, the latest first."""

import pytest

from tests.promises.releases import RELEASES, install


@pytest.fixture(scope="session", params=sorted(RELEASES, reverse=True), ids=lambda version: f"v{version}")
def release(request, tmp_path_factory):
    return install(request.param, tmp_path_factory.mktemp(f"release{request.param}-"))

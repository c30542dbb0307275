"""Sites of real processes, on servers that the tests start themselves."""

import shutil
import types
from contextlib import ExitStack

import pytest

from formats.definition_files import as_yaml
from tests.support import require, require_program, tiny
from tools import servers
from tools.site import join, reopen, running


@pytest.fixture(scope="session")
def postgres():
    require(servers.postgres_programs(), "PostgreSQL")
    with servers.postgres() as server:
        yield server


@pytest.fixture
def redis():
    require_program("redis-server")
    with servers.redis() as server:
        yield server


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    with running(tmp_path_factory.mktemp("migrated")) as site:
        site.run("migrate")
        return site.folder / "data"


@pytest.fixture(scope="session")
def migrated_postgres(tmp_path_factory, postgres):
    with running(tmp_path_factory.mktemp("migrated"), DATABASE_URL=postgres.new_database()) as site:
        site.run("migrate")
        return site.env["DATABASE_URL"]


@pytest.fixture
def make_site(request, tmp_path):
    """Nothing runs yet. With `large`, the site has PostgreSQL and Redis.

    With `migrated`, it begins with a copy of empty tables, which saves some seconds.
    """
    fixture = request.getfixturevalue
    with ExitStack() as stack:

        def make(large=False, name="site", migrated=False, **settings):
            if large:
                database = fixture("postgres").new_database(fixture("migrated_postgres") if migrated else "")
                settings = {"DATABASE_URL": database, "REDIS_URL": fixture("redis").url, **settings}
            elif migrated:
                shutil.copytree(fixture("migrated_sqlite"), tmp_path / name / "data")
            return stack.enter_context(running(tmp_path / name, **{"PORTAL_LEASE_SECONDS": "2", **settings}))

        yield make


def load_tiny(site, kind="bins"):
    (site.folder / "tiny.yaml").write_text(as_yaml(tiny(kind)))
    site.run("loadchallenge", "tiny.yaml")


def cast(site):
    """An organizer and an enrolled team on a site that is serving the tiny challenge."""
    organizer, team = site.teams(["Organizer", "Owner"], organizer="Organizer")
    reopen(organizer, "tiny")
    return types.SimpleNamespace(
        organizer=organizer, team=team, enrollment=join(team, organizer, "tiny", "Owner-model")
    )

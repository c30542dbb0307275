"""Sites of real processes, on servers that the tests start themselves."""

import shutil
import types
from contextlib import ExitStack
from functools import cache

import pytest

from formats.definition_files import as_yaml
from tests.support import require, require_program, tiny
from tools import servers
from tools.site import Client, Site, join, reopen, running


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
def ready_site(tmp_path_factory):
    """A function that gives a stopped site with the tiny challenge and the cast's accounts, to be copied."""

    @cache
    def made(postgres):
        settings = {"DATABASE_URL": postgres.new_database()} if postgres else {}
        site = Site(tmp_path_factory.mktemp("ready"), **settings)
        load_tiny(site)
        site.accounts = create_accounts(site)
        return site

    return made


@pytest.fixture
def make_site(request, tmp_path, ready_site):
    """Nothing runs yet. With `large`, the site has PostgreSQL and Redis.

    With `ready`, it begins as a copy of `ready_site`, which saves some seconds.
    """
    fixture = request.getfixturevalue
    with ExitStack() as stack:

        def make(large=False, name="site", ready=False, **settings):
            server = fixture("postgres") if large else None
            if ready:
                shutil.copytree(ready_site(server).folder / "data", tmp_path / name / "data")
            if server:
                database = server.new_database(ready_site(server).env["DATABASE_URL"] if ready else "")
                settings = {"DATABASE_URL": database, "REDIS_URL": fixture("redis").url, **settings}
            site = stack.enter_context(running(tmp_path / name, **{"PORTAL_LEASE_SECONDS": "2", **settings}))
            if ready:
                site.accounts = [
                    Client(site, own.token, own.email, own.password) for own in ready_site(server).accounts
                ]
            return site

        yield make


def create_accounts(site):
    return site.teams(["Organizer", "Owner"], organizer="Organizer")


def load_tiny(site, kind="bins"):
    (site.folder / "tiny.yaml").write_text(as_yaml(tiny(kind)))
    site.run("loadchallenge", "tiny.yaml")


def cast(site):
    """An organizer and an enrolled team on a site that is serving the tiny challenge."""
    organizer, team = getattr(site, "accounts", None) or create_accounts(site)
    reopen(organizer, "tiny")
    return types.SimpleNamespace(
        organizer=organizer, team=team, enrollment=join(team, organizer, "tiny", "Owner-model")
    )

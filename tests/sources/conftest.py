import socket
from functools import partial

import pytest

from challenges.edits.loading import create_challenge
from core.outbound import addresses
from core.outbound.errors import CallFailed
from tests.formats.truth_tables import weekly
from tests.sources.feeds import PLACES, Feed
from tests.sources.stand_in import StandIn


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """A stand-in resolver, which knows only the names that a test gives it."""
    known = {}

    def resolve(host, port):
        if host not in known:
            raise CallFailed(f"The host {host} was not found.")
        return known[host]() if callable(known[host]) else known[host]

    monkeypatch.setattr(addresses, "resolve", resolve)
    return known


@pytest.fixture(autouse=True)
def stand_in_ports(monkeypatch):
    """The ports of the test's own servers. Even with a broken guard, nothing else is connected to."""
    ports = set()
    connect = socket.create_connection

    def connect_to_a_stand_in(address, *arguments):
        if address[0] != "127.0.0.1" or address[1] not in ports:
            pytest.fail(f"The portal tried to connect to {address}.")
        return connect(address, *arguments)

    monkeypatch.setattr(socket, "create_connection", connect_to_a_stand_in)
    return ports


@pytest.fixture
def agency(settings, stand_in_ports):
    with StandIn() as server:
        stand_in_ports.add(server.port)
        settings.PORTAL_PRIVATE_HOSTS = [*settings.PORTAL_PRIVATE_HOSTS, server.host]
        yield server


@pytest.fixture
def mirror(settings, stand_in_ports):
    """A second site."""
    with StandIn() as server:
        stand_in_ports.add(server.port)
        settings.PORTAL_PRIVATE_HOSTS = [*settings.PORTAL_PRIVATE_HOSTS, server.host]
        yield server


@pytest.fixture
def make_weekly(workers, clock):
    """The challenge's first weeks are over."""
    clock("2026-12-02T12:00Z")

    def make(**changes):
        fields = {"locations": {"shipped": "us-states", "only": list(PLACES)}, "timezone": "America/New_York"}
        definition = weekly(**fields | {"scoring": {"baselines": []}} | changes)
        return create_challenge(definition, None, is_open=True)

    return make


@pytest.fixture
def challenge(make_weekly):
    return make_weekly()


@pytest.fixture
def make_feed(organizer, challenge, agency):
    return partial(Feed, organizer, challenge, agency)


@pytest.fixture
def feed(make_feed):
    return make_feed()

import socket

import pytest

from core.outbound import addresses
from core.outbound.errors import CallFailed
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

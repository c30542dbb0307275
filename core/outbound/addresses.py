"""Which addresses the portal may call: those on the public internet, and those in PORTAL_PRIVATE_HOSTS."""

import ipaddress
import re
import socket
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings

from core.outbound.errors import AddressRefused, CallFailed

IPAddress = ipaddress.IPv4Address | ipaddress.IPv6Address

_DEFAULT_PORTS = {"http": 80, "https": 443}
_HOST_NAME = re.compile(r"[a-z0-9_.-]{1,253}")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_LOOPBACK: list[IPAddress] = [ipaddress.IPv4Address("127.0.0.1"), ipaddress.IPv6Address("::1")]
# A gateway passes these on to the IPv4 address in their last 32 bits.
_NAT64 = ipaddress.IPv6Network("64:ff9b::/96")
# Some releases of Python take most of this block for public.
_PROTOCOL_ASSIGNMENTS = ipaddress.IPv4Network("192.0.0.0/24")


class Origin(NamedTuple):
    """The site that an address belongs to."""

    scheme: str
    host: str
    port: int


def origin_of(url: str) -> Origin:
    """Return the address's scheme, host and port. Raise AddressRefused unless it is a sound web address."""
    try:
        parts = urlsplit(url)
        port = parts.port
        host = _plain_host(parts.hostname or "")
    except ValueError:
        raise AddressRefused("The address cannot be read. Check its host and its port.") from None
    if parts.scheme not in _DEFAULT_PORTS:
        raise AddressRefused("The address must start with https:// or http://.")
    has_sound_host = _HOST_NAME.fullmatch(host) or _as_ip_address(host)
    if not has_sound_host or port == 0 or _CONTROL_CHARACTER.search(url):
        raise AddressRefused("The address cannot be read. Check its host and its port.")
    return Origin(parts.scheme, host, port or _DEFAULT_PORTS[parts.scheme])


def require_plausible(url: str) -> None:
    """Raise AddressRefused if it is plain, without asking DNS, that the portal would not call the address."""
    origin = origin_of(url)
    evident = _evident_addresses(origin.host)
    if evident:
        _permitted_among(evident, origin)


def permitted_addresses(origin: Origin) -> list[str]:
    """Return the IP addresses at which the site may be called. Connect to these, and never to its name.

    The name could resolve to something else the next time. Raise AddressRefused if the site may not be
    called, and CallFailed if its name is unknown.
    """
    addresses = _evident_addresses(origin.host)
    if not addresses:
        addresses = [ipaddress.ip_address(address) for address in resolve(origin.host, origin.port)]
    return [str(address) for address in _permitted_among(addresses, origin)]


def resolve(host: str, port: int) -> list[str]:
    """Ask the system for the IP addresses of a host. Raise CallFailed if it knows none."""
    try:
        records = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise CallFailed(f"The host {host} was not found.") from None
    return list(dict.fromkeys(str(record[4][0]) for record in records))


def _plain_host(host: str) -> str:
    """Return a host's name in lower-case ASCII and without a final dot, or raise ValueError."""
    return host.encode("idna").decode().lower().removesuffix(".")


def _as_ip_address(host: str) -> IPAddress | None:
    """Return the IP address that a host spells, in any form such as `127.1`, or None if it is a name."""
    with suppress(ValueError):
        return ipaddress.ip_address(host)
    with suppress(OSError, ValueError):
        return ipaddress.IPv4Address(socket.inet_aton(host))
    return None


def _evident_addresses(host: str) -> list[IPAddress]:
    """Return the IP addresses of a host that needs no look-up, and an empty list for any other."""
    if host == "localhost" or host.endswith(".localhost"):
        return _LOOPBACK
    address = _as_ip_address(host)
    return [address] if address else []


def _permitted_among(addresses: list[IPAddress], origin: Origin) -> list[IPAddress]:
    """Return those of a site's addresses that may be called, or raise AddressRefused if there are none.

    A name with both public and private addresses counts as private.
    """
    if all(_is_public(address) for address in addresses):
        return addresses
    listed_hosts = _hosts_listed_for(origin.port)
    if origin.host in listed_hosts:
        return addresses
    listed_addresses = [_as_ip_address(host) for host in listed_hosts]
    permitted = [address for address in addresses if _innermost(address) in listed_addresses]
    if not permitted:
        raise AddressRefused(
            f"The host {origin.host} is not on the public internet. The portal calls such a host only if "
            "whoever runs the server lists it in PORTAL_PRIVATE_HOSTS."
        )
    return permitted


def _innermost(address: IPAddress) -> IPAddress:
    """Return the IPv4 address that an IPv6 address stands for, or else the address itself."""
    if isinstance(address, ipaddress.IPv4Address):
        return address
    if address in _NAT64:
        return ipaddress.IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


def _is_public(address: IPAddress) -> bool:
    """Tell whether the address is that of one machine on the public internet."""
    address = _innermost(address)
    if isinstance(address, ipaddress.IPv6Address) and address.is_site_local:
        return False
    is_special = address.is_multicast or address.is_reserved or address in _PROTOCOL_ASSIGNMENTS
    return address.is_global and not is_special


def _hosts_listed_for(port: int) -> set[str]:
    """Return the hosts of PORTAL_PRIVATE_HOSTS that are listed with that port, or with none."""
    hosts = set()
    for entry in settings.PORTAL_PRIVATE_HOSTS:
        is_bare_ipv6 = entry.count(":") > 1 and not entry.startswith("[")
        # An entry that cannot be read opens nothing.
        with suppress(ValueError):
            parts = urlsplit(f"//[{entry}]" if is_bare_ipv6 else f"//{entry}")
            if parts.hostname and not parts.path and parts.port in (None, port):
                hosts.add(_plain_host(parts.hostname))
    return hosts

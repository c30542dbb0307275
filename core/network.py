"""The hosts that a secret may be sent to without encryption."""

LOOPBACK = ("127.0.0.1", "localhost", "::1")


def is_loopback(host: str | None) -> bool:
    """Return whether the host is one of the usual names by which a machine reaches itself."""
    return host in LOOPBACK

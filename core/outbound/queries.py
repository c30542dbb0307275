"""Changing the query of an address, while its other parameters stay exactly as they were written."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote_plus, urlsplit


class Parameter(NamedTuple):
    """One parameter of a query, as it is written there."""

    text: str

    @classmethod
    def of(cls, name: str, value: str) -> "Parameter":
        """Write a parameter with that name and value."""
        return cls(f"{quote(name, safe='$')}={quote(value, safe=':,')}")

    @property
    def name(self) -> str:
        """Return the decoded name."""
        return unquote_plus(self.text.partition("=")[0])

    @property
    def value(self) -> str:
        """Return the decoded value."""
        return unquote_plus(self.text.partition("=")[2])


def parameters_of(url: str) -> list[Parameter]:
    """Return the parameters of an address, in their order."""
    return [Parameter(text) for text in urlsplit(url).query.split("&") if text]


def with_parameters(url: str, parameters: Iterable[Parameter]) -> str:
    """Return the address with these parameters in place of its own."""
    query = "&".join(parameter.text for parameter in parameters)
    return urlsplit(url)._replace(query=query).geturl()

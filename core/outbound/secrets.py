"""Secrets that go with a request: sent only to the site that they are for, and never quoted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote, quote_plus

from core.outbound.addresses import Origin, origin_of
from core.outbound.queries import Parameter, parameters_of, with_parameters

MASK = "***"
# A secret of fewer characters than this could also be an ordinary value.
_UNMISTAKABLE = 12
# A secret of fewer characters than this would be found in a table by chance.
_SHORTEST_MASKED_IN_DATA = 6
# A text that is a whole entry of a table this often is one of its labels.
_FEWEST_ENTRIES_OF_A_LABEL = 3


@dataclass(frozen=True, repr=False)
class Secrets:
    """The headers and query parameters that prove who is calling one site."""

    origin: Origin | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    parameters: Sequence[Parameter] = ()
    # These are the secret texts themselves, such as a key without the "Bearer" before it.
    values: Sequence[str] = ()
    # These are those of the values that only the name of their parameter suggests to be secret.
    guessed: Sequence[str] = ()

    def headers_for(self, url: str) -> Mapping[str, str]:
        """Return the secret headers if the address is of their site, and otherwise none."""
        return self.headers if origin_of(url) == self.origin else {}

    def address_for(self, url: str) -> str:
        """Return the address with the secret parameters if it is of their site, and otherwise without.

        A site that redirects often copies the whole query into the new address.
        """
        present = parameters_of(url)
        if origin_of(url) == self.origin:
            names = {parameter.name for parameter in present}
            wanted = present + [secret for secret in self.parameters if secret.name not in names]
        else:
            wanted = [parameter for parameter in present if not self._is_among_them(parameter)]
        return url if wanted == present else with_parameters(url, wanted)

    def _is_among_them(self, parameter: Parameter) -> bool:
        """Tell whether a parameter has a secret value. Under another name, a short one may be chance."""
        has_secret_name = any(secret.name == parameter.name for secret in self.parameters)
        return parameter.value in self.values and (has_secret_name or len(parameter.value) >= _UNMISTAKABLE)

    def hidden_in(self, text: str) -> str:
        """Return the text with a mask in place of every secret."""
        for spelling in _spellings(self.values):
            text = text.replace(spelling, MASK)
        return text

    def hidden_in_data(self, data: bytes) -> bytes:
        """Return a text file with a mask in place of every secret, except those that may be data."""
        for spelling in _spellings([value for value in self.values if not self._may_be_data(value, data)]):
            data = data.replace(spelling.encode(), MASK.encode())
        return data

    def _may_be_data(self, value: str, data: bytes) -> bool:
        """Tell whether a secret could be in a table by chance, or is a label such as `series_key=flu` has."""
        is_short = len(value) < _UNMISTAKABLE
        if len(value) < _SHORTEST_MASKED_IN_DATA or (is_short and not any(map(str.isalpha, value))):
            return True
        if not is_short and value not in self.guessed:
            return False
        as_entry = rb'(?<=[,;"\t\n])' + re.escape(value.encode()) + rb'(?=[,;"\t\r\n])'
        return value.encode() in data and len(re.findall(as_entry, data)) >= _FEWEST_ENTRIES_OF_A_LABEL


def _spellings(values: Sequence[str]) -> list[str]:
    """Return each way in which an answer might quote any of those secrets, the longest first."""
    spellings = set()
    for value in filter(None, values):
        spellings |= {value, quote(value, safe=""), quote(value), quote_plus(value)}
    return sorted(spellings, key=len, reverse=True)


NO_SECRETS = Secrets()

"""Secrets that go with a request: sent only to the site that they are for, and never quoted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote, quote_plus

from core.outbound.addresses import Origin, origin_of
from core.outbound.queries import Parameter, parameters_of, with_parameters

MASK = "***"
# A secret of fewer characters than this could also be an ordinary value.
UNMISTAKABLE = 12


@dataclass(frozen=True, repr=False)
class Secrets:
    """The headers and query parameters that prove who is calling one site."""

    origin: Origin | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    parameters: Sequence[Parameter] = ()
    # These are the secret texts themselves, such as a key without the "Bearer" before it.
    values: Sequence[str] = ()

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
        return parameter.value in self.values and (has_secret_name or len(parameter.value) >= UNMISTAKABLE)

    def spellings(self, shortest: int = 1) -> list[str]:
        """Return each way in which an answer might quote a secret of at least that length, longest first."""
        spellings = set()
        for value in self.values:
            if len(value) >= shortest:
                spellings |= {value, quote(value, safe=""), quote(value), quote_plus(value)}
        return sorted(spellings, key=len, reverse=True)

    def hidden_in(self, text: str) -> str:
        """Return the text with a mask in place of every secret."""
        for spelling in self.spellings():
            text = text.replace(spelling, MASK)
        return text


NO_SECRETS = Secrets()

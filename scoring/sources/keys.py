"""A source's secrets: its key, and any that were typed into its address. Both are stored encrypted."""

import base64
import re
from urllib.parse import unquote, urlsplit

from core.encryption import decrypt, encrypt
from core.models import PermanentFailure
from core.outbound.addresses import origin_of
from core.outbound.queries import Parameter, parameters_of, with_parameters
from core.outbound.secrets import MASK, Secrets
from scoring.sources.models import Source
from scoring.sources.socrata import is_socrata_address
from web.refusals import invalid

BEARER = "bearer"
_PURPOSE = "source secret"
# A parameter is secret if its name, without signs, is or ends with one of these.
_SECRET_NAME = re.compile(
    r".*(key|token|secret|password|passwd|signature|credentials?)|sig|auth|authorization|pass|pwd|jwt|appid"
)
_SENT_AS = re.compile(r"|bearer|header:[A-Za-z0-9_-]+|query:[A-Za-z0-9_$.-]+")
_HEADERS_OF_THE_CLIENT = ("host", "content-length", "transfer-encoding", "accept-encoding", "connection")
_KEY = re.compile(r"[ -~]+")


class SecretLost(PermanentFailure):
    """A stored secret was encrypted under another secret key than the site has now."""

    def __init__(self) -> None:
        super().__init__(
            "The source's key cannot be decrypted, since the site's secret key has changed. "
            "Edit the source, and give its key or its whole address again."
        )


def set_address(source: Source, url: str) -> None:
    """Give the source that address, with its secrets masked and encrypted. This does not save the source.

    A mask stands for the secret that is stored in its place, but only on the same site. If the site
    changes, the key is dropped too.
    """
    is_same_site = bool(source.url) and origin_of(source.url) == origin_of(url)
    whole_url = _unmasked(url, source if is_same_site else None)
    source.url = masked(whole_url)
    source.encrypted_url = "" if source.url == whole_url else _encrypt(whole_url)
    if not is_same_site:
        source.encrypted_key = ""


def set_key(source: Source, key: str) -> None:
    """Give the source that key, or none if it is empty. This does not save the source."""
    if key and not _KEY.fullmatch(key):
        raise invalid("A key has only plain letters, digits and signs, on one line.")
    source.encrypted_key = _encrypt(key) if key else ""


def require_way_of_sending(sent_as: str) -> None:
    """Refuse an unknown way to send a key."""
    is_reserved = sent_as.lower().removeprefix("header:") in _HEADERS_OF_THE_CLIENT
    if not _SENT_AS.fullmatch(sent_as) or is_reserved:
        raise invalid('A key is sent as "bearer", "header:NAME" or "query:NAME".')


def masked(url: str) -> str:
    """Return the address with a mask in place of its user and password, and of each secret parameter."""
    parts = urlsplit(url)
    if "@" in parts.netloc:
        url = _with_user(url, MASK)
    parameters = parameters_of(url)
    if not any(map(_is_secret, parameters)):
        return url
    return with_parameters(url, [_mask(each) if _is_secret(each) else each for each in parameters])


def request_of(source: Source) -> tuple[str, Secrets]:
    """Return the address to fetch and the secrets to send. Raise SecretLost if those cannot be read."""
    url = _whole_address(source)
    headers = {}
    parameters = [parameter for parameter in parameters_of(url) if _is_secret(parameter)]
    guessed = [parameter.value for parameter in parameters]
    values = list(guessed)

    parts = urlsplit(url)
    if "@" in parts.netloc:
        user = unquote(parts.username or "")
        password = unquote(parts.password or "")
        encoded = base64.b64encode(f"{user}:{password}".encode()).decode()
        headers["Authorization"] = f"Basic {encoded}"
        # Some services take a token as the user, with no password.
        values += [password or user, encoded]
        url = _with_user(url, "")

    if source.has_key:
        key = _decrypt(source.encrypted_key)
        values.append(key)
        usual_way = "header:X-App-Token" if is_socrata_address(url) else BEARER
        place, _, name = (source.key_sent_as or usual_way).partition(":")
        if place == BEARER:
            headers["Authorization"] = f"Bearer {key}"
        elif place == "header":
            headers[name] = key
        else:
            url = with_parameters(url, [each for each in parameters_of(url) if each.name != name])
            parameters = [each for each in parameters if each.name != name]
            parameters.append(Parameter.of(name, key))
    return url, Secrets(origin_of(url), headers, parameters, values, guessed)


def _whole_address(source: Source) -> str:
    """Return the source's address with its secrets."""
    return _decrypt(source.encrypted_url) if source.encrypted_url else source.url


def _is_secret(parameter: Parameter) -> bool:
    """Tell whether a parameter has a value, and a name such as `api_key` or `$$app_token`."""
    letters = re.sub(r"[^a-z]", "", parameter.name.lower())
    return bool(parameter.value and _SECRET_NAME.fullmatch(letters))


def _mask(parameter: Parameter) -> Parameter:
    """Return the parameter with a mask for its value."""
    written_name, _, _ = parameter.text.partition("=")
    return Parameter(f"{written_name}={MASK}")


def _user_of(url: str) -> str:
    """Return what an address has before the @ of its host, or ""."""
    return urlsplit(url).netloc.rpartition("@")[0]


def _with_user(url: str, user: str) -> str:
    """Return the address with that text before the @ of its host, or without an @ if the text is empty."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition("@")[2]
    return parts._replace(netloc=f"{user}@{host}" if user else host).geturl()


def _unmasked(url: str, source: Source | None) -> str:
    """Return the address with the source's stored secrets in place of its masks. Refuse if it has none."""
    parameters = parameters_of(url)
    masked_positions = [at for at, each in enumerate(parameters) if each.value == MASK and _is_secret(each)]
    has_masked_user = unquote(_user_of(url)) == MASK
    if not masked_positions and not has_masked_user:
        return url

    refusal = invalid(f"The address has {MASK} in place of a secret. Type the secret there again.")
    try:
        stored_url = _whole_address(source) if source else ""
    except SecretLost:
        raise refusal from None
    if has_masked_user:
        if not _user_of(stored_url):
            raise refusal
        url = _with_user(url, _user_of(stored_url))
    unused = parameters_of(stored_url)
    for position in masked_positions:
        stored = next((each for each in unused if each.name == parameters[position].name), None)
        if stored is None:
            raise refusal
        unused.remove(stored)
        parameters[position] = stored
    return with_parameters(url, parameters)


def _encrypt(secret: str) -> str:
    """Return the secret as it is stored."""
    return encrypt(secret, _PURPOSE)


def _decrypt(stored: str) -> str:
    """Return a stored secret, or raise SecretLost."""
    secret = decrypt(stored, _PURPOSE)
    if secret is None:
        raise SecretLost
    return secret

"""Finding a secret in a URL that needs percent-encoding, without which the URL names another host."""

from urllib.parse import SplitResult, unquote, urlsplit

_FILE_SCHEMES = ("sqlite", "filemail", "consolemail")
_SCHEMES_WITH_NAMES_IN_THE_PATH = ("imap", "postgres", "s3")
_SHORTEST_BUCKET_NAME = 3


def needs_encoding(url: str) -> bool:
    """Return whether a secret in the URL seems to have a character that must be percent-encoded.

    In `smtp://me:ab/cd@example.org`, for example, the `/` would make `me` the host.
    """
    if url.startswith(_FILE_SCHEMES):
        return False
    try:
        split_url = urlsplit(url)
        credentials = split_url.netloc.rpartition("@")[0]
        unquote(credentials, errors="strict")
        _ = split_url.port  # It raises if it is not a number, as when it is the start of a secret.
        return (
            _is_cut_by_slash(split_url)
            or _is_cut_by_question_mark(split_url)
            or _is_cut_by_hash(split_url)
            # Celery takes a semicolon as the start of another server's URL.
            or (split_url.scheme.startswith("redis") and ";" in credentials)
        )
    except ValueError:
        return "@" in url


def _is_cut_by_slash(split_url: SplitResult) -> bool:
    """Return whether a `/` in the secret has pushed the host into the path.

    A folder, database or prefix may contain an `@` too, but only after something that looks like a host.
    """
    if "@" not in split_url.path:
        return False
    if not split_url.scheme.startswith(_SCHEMES_WITH_NAMES_IN_THE_PATH):
        return True
    possible_credentials = split_url.netloc + split_url.path.rpartition("@")[0]
    if ":" not in possible_credentials:
        return False
    if split_url.password is None:
        return True
    host = split_url.hostname or ""
    is_bucket = split_url.scheme == "s3" and len(host) >= _SHORTEST_BUCKET_NAME
    looks_like_host = "." in host or host == "localhost" or bool(split_url.port) or is_bucket
    return not looks_like_host


def _is_cut_by_question_mark(split_url: SplitResult) -> bool:
    """Return whether a `?` in the secret has pushed the host into the name of an option."""
    option_names = [option.partition("=")[0] for option in split_url.query.split("&")]
    return any("@" in name for name in option_names)


def _is_cut_by_hash(split_url: SplitResult) -> bool:
    """Return whether a `#` has cut off the host, or the end of an option or of a folder's name."""
    if not split_url.fragment:
        return False
    return "@" in split_url.fragment or bool(split_url.query) or split_url.scheme.startswith("imap")

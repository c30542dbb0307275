"""Finding a secret in a URL that needs percent-encoding, without which the URL names another host."""

from urllib.parse import SplitResult, unquote, urlsplit

_FILE_SCHEMES = ("sqlite", "filemail", "consolemail")
_SCHEMES_WITH_NAMES_IN_THE_PATH = ("imap", "postgres", "s3")


def needs_encoding(url: str) -> bool:
    if url.startswith(_FILE_SCHEMES):
        return False
    try:
        parts = urlsplit(url)
        credentials = parts.netloc.rpartition("@")[0]
        unquote(credentials, errors="strict")
        _ = parts.port  # It raises if it is not a number, as when it is the start of a secret.
        return (
            _is_cut_by_slash(parts)
            or _is_cut_by_question_mark(parts)
            or _is_cut_by_hash(parts)
            # Celery takes a semicolon as the start of another server's URL.
            or (parts.scheme.startswith("redis") and ";" in credentials)
        )
    except ValueError:
        return "@" in url


def _is_cut_by_slash(parts: SplitResult) -> bool:
    """Whether a `/` in the secret has pushed the host into the path.

    A folder, database or prefix may hold an `@` too, but only after something that looks like a host.
    """
    if "@" not in parts.path:
        return False
    if not parts.scheme.startswith(_SCHEMES_WITH_NAMES_IN_THE_PATH):
        return True
    if ":" not in parts.netloc + parts.path.rpartition("@")[0]:
        return False
    host = parts.hostname or ""
    is_bucket = parts.scheme == "s3" and len(host) >= 3
    return parts.password is None or not ("." in host or host == "localhost" or parts.port or is_bucket)


def _is_cut_by_question_mark(parts: SplitResult) -> bool:
    return any("@" in option.partition("=")[0] for option in parts.query.split("&"))


def _is_cut_by_hash(parts: SplitResult) -> bool:
    """Whether a `#` has cut off the host, or the end of an option or of a folder's name."""
    return bool(parts.fragment and ("@" in parts.fragment or parts.query or parts.scheme.startswith("imap")))

"""Checking at the start that the private names of waitress and gunicorn that the portal uses still exist.

An override of a method that has been renamed would simply never be called. Uploads would then lose their
time of arrival, or downloads would hold pages up, and nothing would say so.
"""

from importlib.metadata import version
from inspect import isfunction

from django.core.exceptions import ImproperlyConfigured

# A hook is a class or function of the library, and a name that it must have or use.
Hook = tuple[object, str]


def require_hooks(library: str, defined: list[Hook], used: list[Hook]) -> None:
    """Raise ImproperlyConfigured if the library has lost one of the hooks.

    Each owner in `defined` must have its name as an attribute, and the code of each owner in `used` must
    mention its name.
    """
    missing = [name for owner, name in defined if not hasattr(owner, name)]
    missing += [name for owner, name in used if name not in _names_used_by(owner)]
    if missing:
        raise ImproperlyConfigured(
            f"{library} {version(library)} no longer has {', '.join(dict.fromkeys(missing))}, which the "
            f"portal relies on. Install the version of {library} that requirements.txt names."
        )


def _names_used_by(owner: object) -> set[object]:
    """Return the attributes, variables and texts in a function's code, or in that of a class's methods."""
    members = vars(owner).values() if isinstance(owner, type) else [owner]
    names: set[object] = set()
    for function in filter(isfunction, members):
        code = function.__code__
        names.update(code.co_names, code.co_varnames, code.co_consts)
        for constant in code.co_consts:
            if isinstance(constant, tuple):  # The keys of a dictionary that is written out are one tuple.
                names.update(constant)
    return names

"""Finding a Python for which the pinned packages have wheels, for the Makefile.

Given some commands, it prints the first that is such a Python, or stops and names the versions that are.
It uses only the standard library, and no syntax that would keep an old Python from running it.
"""

import subprocess
import sys

SUPPORTED = ("3.11", "3.12", "3.13", "3.14")
# A build without the global lock, such as 3.14t, needs wheels of its own.
_PRINT_VERSION = (
    "import sys, sysconfig;"
    "print('%d.%d' % sys.version_info[:2] + ('t' if sysconfig.get_config_var('Py_GIL_DISABLED') else ''))"
)


def version_of(command: str) -> str:
    """Return the version of the Python that a command starts, such as "3.12", or "" if it does not run."""
    try:
        printed = subprocess.check_output([command, "-c", _PRINT_VERSION], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return printed.decode().strip()


def main(commands: "list[str]") -> None:
    """Print the first command that starts a supported Python, or exit with advice if none does."""
    for command in commands:
        if version_of(command) in SUPPORTED:
            print(command)
            return
    first_version = version_of(commands[0]) or "nothing that runs"
    sys.exit(
        f"The pinned packages need Python {', '.join(SUPPORTED[:-1])} or {SUPPORTED[-1]}, "
        f"but {commands[0]} is {first_version}.\n"
        f"Install one of those, remove any .venv folder, and run: make PYTHON=python{SUPPORTED[-1]}"
    )


if __name__ == "__main__":
    if sys.argv[1] == "--or-another":
        newest_first = [f"python{version}" for version in reversed(SUPPORTED)]
        main([sys.argv[2], *newest_first])
    else:
        main(sys.argv[1:])

"""The `forecast-portal` command."""

import gc
import io
import os
import sys
from contextlib import AbstractContextManager, nullcontext

# These work on a new site too, without a `migrate` first.
_NEED_TABLES = ("createaccount", "importarchive", "importhub", "loadchallenge", "loadtruth")
_SHARE_WORK = ("importarchive", "importhub", "loadtruth")


class _WithoutPandas:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def prepare_process() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    # Work is spread over requests and workers. Threads within one product of matrices only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator keeps memory for each thread, which adds up over a web server's threads.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def go_without_pandas() -> None:
    """Arrow imports pandas wherever it is installed, which costs a process 40 MB and some time."""
    sys.meta_path.insert(0, _WithoutPandas())


def _help_for(command: str) -> AbstractContextManager[None]:
    if command not in _SHARE_WORK:
        return nullcontext()
    from portal.servers.helpers import helping_a_command

    return helping_a_command()


def main() -> None:
    prepare_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # Reports quote files, whose letters a terminal may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    command = sys.argv[1] if len(sys.argv) > 1 else ""
    if command != "shell":
        go_without_pandas()
    if command == "validate":
        from formats.cli import main as validate

        sys.exit(validate(sys.argv[2:]))
    if command == "propose":
        from formats.proposals.cli import main as propose

        sys.exit(propose(sys.argv[2:]))

    from django.core.exceptions import ImproperlyConfigured
    from django.db import OperationalError

    from portal.failures import plain_message_if_disk_is_full

    try:
        with plain_message_if_disk_is_full():
            _run_with_django(command)
    except ImproperlyConfigured as error:
        sys.exit(f"A setting is wrong: {error}")
    except OperationalError as error:
        sys.exit(f"The database cannot be used: {error}")


def _run_with_django(command: str) -> None:
    import django
    from django.core.management import execute_from_command_line

    gc.disable()  # What starting up makes stays for good, so looking through it is wasted.
    django.setup()
    gc.freeze()
    gc.enable()
    arguments = sys.argv[1:]
    if command in _NEED_TABLES and not {"-h", "--help"} & set(sys.argv):
        from portal.database import migrate

        migrate()
        arguments.insert(1, "--skip-checks")  # They import every page, which these commands do not need.
    with _help_for(command):
        execute_from_command_line(["forecast-portal", *arguments])

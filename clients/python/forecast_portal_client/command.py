"""The command that checks or submits files."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Sequence
from enum import IntEnum

from forecast_portal_client.client import DEFAULT_PATIENCE, Client
from forecast_portal_client.errors import Refused, Rejected, Unreachable

_EPILOG = """\
PORTAL_URL and PORTAL_TOKEN in the environment give the portal's address and your token.

exit status, which is the highest of any file:
  0  accepted
  1  rejected for errors in the file
  2  the command is wrong, or the file cannot be opened
  3  refused, for instance after the deadline
  4  no verdict came in time, so the file may count or not
"""


class Status(IntEnum):
    """What became of a file, as an exit status."""

    ACCEPTED = 0
    REJECTED = 1
    USAGE = 2
    REFUSED = 3
    UNKNOWN = 4


def main(arguments: Sequence[str] | None = None) -> int:
    """Check or submit each file in turn, print what became of it, and return the exit status."""
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A report may quote a place whose name the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        client = Client(patience=options.patience)
        files_by_address: dict[tuple[str, str], str] = {}
        statuses = []
        for path in options.files:
            status, report = _send(client, options, path, files_by_address)
            print(f"{path}: {report}")
            statuses.append(status)
    except ValueError as error:
        parser.error(str(error))
    return int(max(statuses))


def _parser() -> argparse.ArgumentParser:
    """Return the parser of the command's arguments."""
    parser = argparse.ArgumentParser(
        prog="forecast-client",
        description="Check or submit forecast files. Each goes to the round and the model that it names.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("action", choices=["check", "submit"], help="a checked file never counts")
    parser.add_argument("challenge", metavar="CHALLENGE", help="the challenge's slug")
    parser.add_argument("files", metavar="FILE", nargs="+", help="best named like 2027-11-03-lab-one.csv")
    parser.add_argument("--round", help="the round's date, if the files do not give it")
    parser.add_argument("--model", help="the model's name, if the files do not give it")
    parser.add_argument(
        "--patience",
        metavar="SECONDS",
        type=float,
        default=DEFAULT_PATIENCE,
        help="how long to keep trying for each file (default: %(default)s)",
    )
    return parser


def _send(
    client: Client, options: argparse.Namespace, path: str, files_by_address: dict[tuple[str, str], str]
) -> tuple[Status, str]:
    """Check or submit one file, and return its status and its report.

    `files_by_address` has the files that have been accepted so far, by round and model. This one is added.
    """
    action = client.submit if options.action == "submit" else client.check
    try:
        verdict = action(options.challenge, path, round=options.round, model=options.model)
    except OSError as error:
        return Status.USAGE, f"cannot be opened. {error.strerror or error}"
    except Rejected as error:
        return Status.REJECTED, str(error)
    except Refused as error:
        return Status.REFUSED, f"refused. {error}"
    except Unreachable as error:
        return Status.UNKNOWN, f"no verdict. {error}"
    if not verdict.accepted:
        return Status.REJECTED, str(verdict)
    if verdict.refusal:
        return Status.REFUSED, str(verdict)
    report = str(verdict)
    address = (verdict.round, verdict.model)
    if verdict.model and address in files_by_address:
        report += (
            f"\n  Warning: {files_by_address[address]} is for the same round and model. This one replaces it."
        )
    files_by_address[address] = path
    return Status.ACCEPTED, report

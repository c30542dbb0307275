"""What a team can ask of a portal."""

from __future__ import annotations

import datetime as dt
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import requests

from forecast_portal_client.connection import Connection, json_with, log
from forecast_portal_client.errors import PortalError, Refused, Rejected, Unreachable
from forecast_portal_client.verdicts import Verdict

# pandas is slow to load and the command does not need it, so `tables` is imported where it is used.
if TYPE_CHECKING:
    import pandas as pd

DEFAULT_PATIENCE = 600
# The portal is asked to hold its answer for this long while the verdict is pending.
_WAIT_SECONDS = 30
_LONGEST_SILENCE_SECONDS = 120
_POLL_PAUSE_SECONDS = 1


class Client:
    """A portal, as one team uses it.

    `url` and `token` default to PORTAL_URL and PORTAL_TOKEN in the environment. What is public can be read
    without a token. `patience` is how many seconds one call may spend on trying again and on waiting.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, patience: float = DEFAULT_PATIENCE
    ) -> None:
        if not 0 < patience < float("inf"):
            raise ValueError("The patience must be a positive number of seconds.")
        self.patience = patience
        self._connection = Connection(
            os.environ.get("PORTAL_URL", "") if url is None else url,
            os.environ.get("PORTAL_TOKEN", "") if token is None else token,
        )

    def submit(
        self,
        challenge: str,
        forecast: str | os.PathLike[str] | pd.DataFrame,
        *,
        round: str | dt.date | None = None,
        model: str | None = None,
    ) -> Verdict:
        """Submit a file or a DataFrame, and return the verdict that accepts it. Raise Rejected for errors.

        The round and the model come from the file's name or rows, unless they are given. Each call adds one
        version, however often the file has to be sent. A model that awaits approval may submit.
        """
        verdict = self._upload("submissions", challenge, forecast, round, model)
        if not verdict.accepted:
            raise Rejected(verdict)
        return verdict

    def check(
        self,
        challenge: str,
        forecast: str | os.PathLike[str] | pd.DataFrame,
        *,
        round: str | dt.date | None = None,
        model: str | None = None,
    ) -> Verdict:
        """Check a file or a DataFrame without submitting it, and return the verdict, whichever it is."""
        return self._upload("checks", challenge, forecast, round, model)

    def template(self, challenge: str, round: str | dt.date) -> pd.DataFrame:
        """Return a valid forecast for the round, with placeholders in the column `value`."""
        from forecast_portal_client import tables

        path = f"rounds/{quote(_as_text(round), safe='')}/template.csv"
        return self._table(challenge, path, tables.read_template, {})

    def truth(
        self, challenge: str, as_of: str | dt.date = "latest", *, target: str | None = None
    ) -> pd.DataFrame:
        """Return the observed values as they were known at the end of a day, or else as they are now."""
        from forecast_portal_client import tables

        filters = {"as_of": as_of or "latest", "target": target}
        return self._table(challenge, "exports/time-series.parquet", tables.read_export, filters)

    def forecasts(self, challenge: str, **filters: Any) -> pd.DataFrame:
        """Return the published forecasts, with a row for each value. Filters are such as `round="..."`."""
        from forecast_portal_client import tables

        return self._table(challenge, "exports/forecasts.parquet", tables.read_export, filters)

    def leaderboard(self, challenge: str, **filters: Any) -> pd.DataFrame:
        """Return the official leaderboard, or the one that filters such as `horizons=[0, 1]` select."""
        from forecast_portal_client import tables

        board = self._table(challenge, "leaderboard/", tables.read_leaderboard, filters)
        if not board.attrs["up_to_date"]:
            log.warning("The leaderboard is not up to date, since the portal is still scoring a change.")
        return board

    def _table(
        self,
        challenge: str,
        path: str,
        read: Callable[[requests.Response], pd.DataFrame],
        filters: dict[str, Any],
    ) -> pd.DataFrame:
        """Fetch a table from a path under the challenge. Raise Refused if a filter had no effect."""

        def read_if_filtered(response: requests.Response) -> pd.DataFrame:
            """Read the table, unless a misspelt filter has made it hold other rows than were wanted."""
            ignored = response.headers.get("Ignored-Fields")
            if ignored:
                raise Refused("ignored_fields", f"This table cannot be narrowed by {ignored}.")
            return read(response)

        query = {name: _as_text(value) for name, value in filters.items() if value is not None}
        until = time.monotonic() + self.patience
        # A large export is built while the request waits, so a long silence is no failure.
        return self._connection.ask(
            "GET", _under(challenge, path), read_if_filtered, until, self.patience, params=query
        )

    def _upload(
        self,
        route: str,
        challenge: str,
        forecast: str | os.PathLike[str] | pd.DataFrame,
        round: str | dt.date | None,
        model: str | None,
    ) -> Verdict:
        """Send a forecast to "submissions" or "checks", and wait for its verdict."""
        self._connection.require_token()
        fields = {"round": _as_text(round or ""), "model": model or ""}
        file = _as_file(forecast, fields["round"], fields["model"])
        if route == "submissions":
            fields["allow_pending"] = "true"
        # The key is made anew for each call. One made from the bytes would be taken for a retry when a team
        # goes back to an earlier file on purpose, and the file in between would go on counting.
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        until = time.monotonic() + self.patience
        path = _under(challenge, f"{route}/")
        receipt = self._receipt("POST", path, until, data=fields, files={"file": file}, headers=headers)
        return Verdict.from_receipt(self._await_verdict(route, receipt, until))

    def _await_verdict(self, route: str, receipt: dict[str, Any], until: float) -> dict[str, Any]:
        """Ask about a stored file until it has its verdict. Raise Unreachable if none comes in time."""
        path = f"{route}/{receipt['id']}/"
        detail = f"The portal has stored the file, but gave no verdict in time. It will be at /api/v1/{path}."
        while receipt["status"] == "pending":
            if time.monotonic() + _POLL_PAUSE_SECONDS >= until:
                raise Unreachable("pending", detail)
            # A crowded portal answers at once, whatever wait was asked for.
            time.sleep(_POLL_PAUSE_SECONDS)
            try:
                receipt = self._receipt("GET", path, until)
            except PortalError as error:
                raise Unreachable("pending", f"{detail} {error.detail}") from None
        return receipt

    def _receipt(self, method: str, path: str, until: float, **options: Any) -> dict[str, Any]:
        """Send a request that is answered with a receipt, and let the portal wait for the verdict first."""
        wait = max(min(_WAIT_SECONDS, (until - time.monotonic()) / 2), 0)
        return self._connection.ask(
            method,
            path,
            lambda response: json_with(response, "id", "status", "sha256"),
            until,
            _LONGEST_SILENCE_SECONDS,
            params={"wait": f"{wait:.1f}"},
            **options,
        )


def _under(challenge: str, path: str) -> str:
    """Return a path below the challenge's own."""
    return f"challenges/{quote(challenge, safe='')}/{path}"


def _as_text(value: Any) -> str:
    """Return a value as the API takes it: a date as YYYY-MM-DD, and several values with commas."""
    if type(value).__name__ == "datetime64":  # This is NumPy's date, which is not imported for it.
        value = value.astype("datetime64[D]").item()
    if isinstance(value, dt.date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return str(value)
    return ",".join(map(_as_text, value))


def _as_file(forecast: str | os.PathLike[str] | pd.DataFrame, round: str, model: str) -> tuple[str, bytes]:
    """Return a forecast's file name and bytes. They are read once, so that every attempt sends the same."""
    if isinstance(forecast, (str, os.PathLike)):
        path = Path(forecast)
        return path.name.encode(errors="replace").decode(), path.read_bytes()

    from forecast_portal_client import tables

    name = f"{round}-{model}.csv" if round and model else "forecast.csv"
    return name, tables.as_csv(forecast)

"""The result of reading truth files, which each step of the reading adds to."""

from dataclasses import dataclass, field

import numpy as np

from formats.report import Report
from formats.truth.account import FileAccount
from formats.truth.observations import Observations
from formats.truth.revisions import Revisions


@dataclass
class Truth:
    """What the files of one load say, with their problems and an account of every row."""

    report: Report = field(default_factory=Report)
    # This has the latest value of each cell. It is None if the report has errors.
    observations: Observations | None = None
    # This counts rows and cells by what became of them, under names such as "blank_rows".
    tally: dict[str, int] = field(default_factory=dict)
    # These are the names of all the files' columns, from which an organizer can choose one for a role.
    column_names: list[str] = field(default_factory=list)
    # These are the dated versions in the files, or None if the files have none.
    revisions: Revisions | None = None
    # These are the names of the columns that the values were read from.
    value_columns: list[str] = field(default_factory=list)
    # This has the account of each file that could be read as a table.
    files: list[FileAccount] = field(default_factory=list)

    def count(self, what: str, how_many: int | np.integer) -> None:
        """Add `how_many` to the count that the tally has under the name `what`."""
        self.tally[what] = self.tally.get(what, 0) + int(how_many)

"""Truth: reading the observed values from an organizer's files, and keeping them.

`read_truth`, in `reading`, takes the files, a challenge's definition and the `TruthOptions` (`options`). It
returns a `Truth` (`result`): the observations, a report of problems, and a count of what became of the rows.
Where two readings of a file fit, it reports an error and does not guess. Nothing here touches the database.

A *subject* is one thing that a challenge needs truth for: a question's numbers, or the outcomes of a pmf or
a cdf. An *entry* is one value that a file gives for a cell. A cell may have several entries, since they can
come from several files, versions, days of its period or subdivisions of its location. A *series* is one
location, target and stratum over time.

`recipes` writes the options as JSON, which is how they are saved and sent.

First, `files` reads each file by itself:

1. `columns` reads the table, and finds the column for each *role*, such as location, date or count.
   `filters` keeps the rows that the recipe asks for.
2. `wide` turns a table with a column for each target, location, period or stratum into a long one.
3. `subjects` says which rows are about which subject.
4. `subject_readings` has `rows` turn each subject's rows into `Entries` (`entries`), and note each row's fate
   (`fates`). If that fails, `outside` has it try again without the rows that lie outside the challenge.
   - `places` finds the row's location and stratum, with `place_codes` and `smaller_places`.
   - `date_columns` chooses the columns that date the rows, and `labels` reads their dates, months or years,
     with `weeks` for week numbers and `moments` for times with a zone. `timing` then puts each row in a
     period, and `spacing` tells it whether dates stand for days or for whole periods. For a question without
     periods, `rounds` finds the row's rounds instead. `version_days` reads when the value was known.
   - `values` reads the row's number, category or presence, and `marks` the marks that mean zero.
   - `copies` reports rows that repeat or contradict another row of the file.
5. `left_out` warns of the places and groups that the challenge does not have, and `questions` asks about
   unused columns. `roles` and `account` say what became of every column and row.

Then, unless a file had errors, the files are taken together:

6. `snapshots` dates the files whose names say when they were taken (`name_dates`).
7. `merging` reduces each subject's entries to one value for each cell, in the latest version and in every
   earlier one. `sums` helps it add days or months up to periods, and `disputes` reports files that disagree.
8. `finishing` joins the subjects, fills in zeros where `unmatched` allows, and counts the cells.

The values end up as `Observations` (`observations`), and their dated versions as `Revisions` (`revisions`).
Both name their cells by text and date, and are what is stored. For the preview of a load, `overview` sets
the new values beside the current ones, and `oddities` warns of what looks wrong. `second_opinion` does the
same by the teams' forecasts (`expectations`), and both use `swaps`. `odd_versions` judges the dated
versions, and `doubts` says which warnings stop a load.

Throughout, a location, target, period or stratum is its position on the question's axis. Periods before the
challenge's first have negative positions. A day is its ordinal (`date.toordinal`), or NO_DATE, which is 0.
`group_rows` is the usual way to find rows that agree: it returns each group's first row and each row's group.
"""

from formats.truth.observations import Observations, Observed
from formats.truth.options import TruthOptions
from formats.truth.reading import read_truth
from formats.truth.result import Truth

__all__ = ["Observations", "Observed", "Truth", "TruthOptions", "read_truth"]

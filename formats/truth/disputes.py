"""Reducing the entries that are about the same thing to one, and reporting those that disagree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formats.kinds import kind_of
from formats.report import EXAMPLES, Problem, Report
from formats.tables.table import group_rows
from formats.text import counted, number, quote
from formats.truth.entries import Entries, Source, line_of_entry
from formats.truth.options import TruthOptions
from formats.truth.subjects import Subject


class Reconciler:
    """Compares the entries that the files give for one subject."""

    def __init__(self, subject: Subject, sources: Sequence[Source], options: TruthOptions) -> None:
        self.subject = subject
        self.sources = sources
        self.options = options
        self.source_is_collection = np.array([source.is_collection for source in sources])

    def reconcile(self, entries: Entries, report: Report, *, per_version: bool = False) -> Entries:
        """Return one entry for each cell, subdivision and day. With `per_version`, keep versions apart too.

        Where the entries disagree, the value becomes NaN and is marked unusable. That is reported as an error
        in the periods that the load is for, and elsewhere as a warning. A blank contradicts nothing, and
        neither does an empty trap: among trap collections, any sighting counts.
        """
        keys = [*entries.cell_keys, entries.is_subdivision, entries.days]
        if per_version:
            keys.append(entries.as_of)
        first_entries, group_of_entry = group_rows(*keys)
        if len(first_entries) == len(entries):
            return entries

        # An empty trap does not contradict a sighting, so collections do not count for the lowest value.
        is_stated = ~self.source_is_collection[entries.files]
        highest = np.full(len(first_entries), np.nan)
        lowest = np.full(len(first_entries), np.nan)
        np.fmax.at(highest, group_of_entry, entries.values)
        np.fmin.at(lowest, group_of_entry[is_stated], entries.values[is_stated])
        is_disputed = highest > lowest

        def entry_with(value: float, group: int) -> int:
            """Return the position of a group's first entry that has that value."""
            return int(((group_of_entry == group) & (entries.values == value)).argmax())

        reconciled = entries.take(first_entries)
        is_wanted = self.options.is_for(reconciled.periods)
        for code, applies, summary in (
            ("conflicting_rows", is_wanted, "Rows give different values for {}."),
            ("history_left_out", ~is_wanted, "Rows disagree about {}, which the history leaves out."),
        ):
            groups = np.flatnonzero(is_disputed & applies)
            if not groups.size:
                continue
            examples = []
            lines = []
            for group in groups[:EXAMPLES]:
                low_entry = entry_with(lowest[group], group)
                high_entry = entry_with(highest[group], group)
                examples.append(self._describe_dispute(entries, low_entry, high_entry))
                lines.append(line_of_entry(self.sources, entries, low_entry))
                lines.append(line_of_entry(self.sources, entries, high_entry))
            cells = counted(groups.size, "cell")
            report.add(Problem(code, summary.format(cells), groups.size, examples, lines))

        values = np.where(is_disputed, np.nan, highest)
        return replace(reconciled, values=values, is_unusable=reconciled.is_unusable | is_disputed)

    def _describe_dispute(self, entries: Entries, low_entry: int, high_entry: int) -> str:
        """Name the cell that two entries disagree about, with both values and where they are."""
        cell = entries.describe(self.subject.question, low_entry)
        low_value = self._describe_value(entries, low_entry)
        high_value = self._describe_value(entries, high_entry)
        return f"{cell} is {low_value} and {high_value}"

    def _describe_value(self, entries: Entries, entry: int) -> str:
        """Give an entry's number or outcome with its file and line, as in `7 in 'cases.csv' line 2`."""
        value = entries.values[entry]
        if self.subject.output_type:
            outcomes = kind_of(self.subject.question).outcomes
            text = quote(outcomes[int(value)])
        else:
            text = number(value)
        source = self.sources[entries.files[entry]]
        return f"{text} in {quote(source.name)} line {line_of_entry(self.sources, entries, entry)}"

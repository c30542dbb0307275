"""What a load of truth would do."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from django.conf import settings

from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.limits import Limits
from formats.locations import UNKNOWN
from formats.report import Problem, Report
from formats.text import listing, number, quote
from formats.truth import Truth, TruthOptions, read_truth
from formats.truth.columns import ROLES
from formats.truth.observations import Observations
from formats.truth.oddities import oddities
from formats.truth.options import SWITCHES, Switch
from formats.truth.overview import comparisons
from formats.truth.subjects import questions_with_own_truth
from scoring.models import TruthVersion
from scoring.truth.versions import current_truth, history_source
from web.refusals import Refusal, invalid
from web.uploads import Upload

_SHOWN = 10
_TALLIES = (
    "rows",
    "matched_cells",
    "missing_cells",
    "zero_filled_cells",
    "history_cells",
    "blank_rows",
    "superseded_rows",
    "rows_of_other_periods",
    "rows_of_other_places",
    "rows_of_other_targets",
)


@dataclass(frozen=True)
class Preview:
    truth: Truth
    facts: dict[str, Any]
    # The truth as it would be after the load. None if the files are refused.
    outcome: Observations | None = None
    # The latest load, of truth or of history, when the preview was made.
    builds_on: TruthVersion | None = None

    def require_loadable(self) -> Observations:
        if self.outcome is None:
            errors = self.facts["errors"]
            detail = " ".join(
                filter(None, (text for e in errors for text in (e["message"], _offer(e["code"]))))
            )
            raise Refusal("truth_refused", detail, 422, self.facts)
        return self.outcome


def _switch_for(code: str) -> Switch | None:
    """The option that gets past the problem with that code, if there is one."""
    return next((switch for switch in SWITCHES if code in switch.answers), None)


def _offer(code: str) -> str:
    switch = _switch_for(code)
    if switch is None:
        return ""
    return f'Or choose "{switch.label}" ({switch.flag}, or {switch.name} in the API).'


def _with_offer(problem: dict[str, Any]) -> dict[str, Any]:
    switch = _switch_for(problem["code"])
    return (
        problem | {"fix": f"{problem['fix']} {_offer(problem['code'])}", "option": switch.name}
        if switch
        else problem
    )


def column_mapping(pairs: Sequence[str], definition: Definition | None = None) -> dict[str, str]:
    """Column names by role, from texts such as `count=Cases`. With a definition, a role can be a target."""
    mapping = {role.strip(): name.strip() for role, _, name in (pair.partition("=") for pair in pairs)}
    for role, name in mapping.items():
        is_target = definition is not None and definition.find_target(role) != UNKNOWN
        if not (role in ROLES or is_target) or not name:
            roles = ", ".join(ROLES)
            raise invalid(
                f"Map a column as ROLE=NAME, where ROLE is a target or one of {roles}; not {quote(role)}."
            )
    return mapping


def options_from(given: Mapping[str, Any], definition: Definition) -> TruthOptions:
    """The options that the API's fields give, or the same arguments of `loadtruth`."""
    switches: dict[str, Any] = {switch.field: bool(given.get(switch.name)) for switch in SWITCHES}
    columns = column_mapping(given["column"], definition)
    return TruthOptions(columns, target=given.get("target") or "", as_of=given.get("as_of"), **switches)


def preview_truth(
    challenge: Challenge, uploads: Sequence[Upload], options: TruthOptions, limits: Limits | None = None
) -> Preview:
    definition, latest = challenge.definition, challenge.truth_versions.defer("preview").first()
    truth = read_truth(
        [(upload.name, upload.data) for upload in uploads],
        definition,
        options,
        limits or settings.PORTAL_LIMITS,
    )
    source = history_source(challenge)
    if source and source.number is None and truth.tally.get("history_cells") and not options.history_only:
        summary = "The earlier years in these files are not used, since history was loaded on its own."
        truth.report.add(Problem("history_not_used", summary))
    facts: dict[str, Any] = {name: truth.tally.get(name, 0) for name in _TALLIES}
    facts |= {"missing_examples": [], "changes": None, "history_cells_kept": 0, "targets": []}
    facts |= {
        "value_columns": truth.value_columns,
        "as_of": list(map(str, truth.revisions.days if truth.revisions else [])),
    }
    outcome = new = truth.observations
    if new is not None:
        current = current_truth(challenge)
        before = current.read() if current else Observations()
        history = Observations() if source is None else before if source == current else source.read()
        facts["targets"] = _inspect(definition, new, before, history, options, truth.report)
        if options.history_only and options.keeps_others:
            outcome = Observations.merged([new, _other_targets(history.history(definition), new)])
        elif not options.history_only:
            facts["missing_examples"] = list(islice(_missing(definition, new, options), _SHOWN))
        if current and not options.history_only:
            kept = new.over(before.history(definition))
            outcome = kept.over(_other_targets(before, new)) if options.keeps_others else kept
            facts["changes"] = {"version": current.number, **_changes(definition, before, outcome)}
            facts["history_cells_kept"] = len(kept) - len(new)
    report = truth.report.as_json()
    facts |= {name: list(map(_with_offer, report[name])) for name in ("errors", "warnings")}
    return Preview(truth, facts, outcome, latest)


def _other_targets(before: Observations, new: Observations) -> Observations:
    return before.where(~before.matching("target", new.targets))


def _inspect(
    definition: Definition,
    new: Observations,
    before: Observations,
    history: Observations,
    options: TruthOptions,
    report: Report,
) -> list[dict[str, Any]]:
    """Each target's totals and largest values. What looks wrong is added to the report."""
    compared = list(comparisons(definition, new, before, history))
    several = len(definition.target_names) > 1
    report.add_parts(
        {own.target * several: Report([*oddities(own, options.history_only)]) for own in compared}
    )
    if not (options.history_only or options.keeps_others) and (
        gone := before.within(definition).targets - new.targets
    ):
        summary = (
            f"The current version has targets that these files lack: {listing(map(quote, sorted(gone)))}."
        )
        report.add(Problem("targets_vanished", summary, len(gone)))
    return [own.as_json() for own in compared]


def _describe(definition: Definition, target: str, location: str, stratum: str, day: dt.date) -> str:
    period = definition.questions_about(target)[0].period_label(day)
    return ", ".join(filter(None, [location, target * (len(definition.target_names) > 1), period, stratum]))


def _missing(definition: Definition, truth: Observations, options: TruthOptions) -> Iterator[str]:
    """Describe the first few cells of each question that have no truth."""
    for question in questions_with_own_truth(definition):
        is_loaded = np.isin(question.target_names, list(truth.targets)) | (not options.keeps_others)
        is_missing = np.isnan(truth.of(question).dense) & is_loaded[:, None, None]
        for location, target, period, stratum in np.argwhere(is_missing)[:_SHOWN]:
            names = question.target_names[target], question.places[location].name, question.strata[stratum]
            yield _describe(definition, *names, question.period_ends[period])


def _changes(definition: Definition, old: Observations, new: Observations) -> dict[str, Any]:
    """How many cells a load adds, removes and changes, with the largest changes as examples."""
    old, new = old.within(definition), new.within(definition)
    both = Observations(pa.concat_tables([old.table, new.table]))
    first, cell = both.groups()
    rows = np.full((2, len(first)), -1)
    rows[0, cell[: len(old)]], rows[1, cell[len(old) :]] = np.arange(len(old)), np.arange(len(old), len(both))
    before, after = rows[:, (rows >= 0).all(axis=0)]
    values, outcomes = both.numbers("value"), both.labels("outcome")
    gaps = np.nan_to_num(np.abs(values[after] - values[before])) + (
        outcomes.distinct[1][after] != outcomes.distinct[1][before]
    )

    def example(at: int) -> str:
        (row,) = both.table.slice(after[at], 1).to_pylist()
        was, becomes = (outcomes.text(own[at]) or number(values[own[at]]) for own in (before, after))
        return (
            f"{_describe(definition, row['target'], row['location'], row['stratum'], row['day'])}: "
            f"{was} to {becomes}"
        )

    return {
        "added": int((rows[0] < 0).sum()),
        "removed": int((rows[1] < 0).sum()),
        "changed": int((gaps > 0).sum()),
        "examples": [example(at) for at in np.argsort(-gaps, kind="stable")[:_SHOWN].tolist() if gaps[at]],
    }

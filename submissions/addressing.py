"""Finding the round and the model that an upload is for, from its name and its rows.

Nothing is guessed. Where the request, the name and the rows disagree, or none of them says, the upload is
refused. The clock plays no part, so a retry that arrives after a deadline is for the same round as before.
"""

from collections.abc import Sequence
from dataclasses import replace

from django.conf import settings
from django.utils.functional import cached_property

from challenges.models import Challenge, Enrollment, Round, rounds_of
from challenges.participants.enrollment import choose_enrollment
from formats.forecasts.file_names import hub_model_in_name, models_named_exactly
from formats.forecasts.naming import InRows, dates_in_name, read_rows, without_name_prefix
from formats.text import listing, quote
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload

# The rows are read while the request holds a thread of the web server, so a larger file goes by its name.
MOST_MEGABYTES_READ = 20
_MOST_MODELS_LISTED = 20
_HOW_TO_NAME = "Name the file ROUND-MODEL.csv, with the round's date as YYYY-MM-DD."


class Address:
    """What one upload says about where it belongs in a challenge."""

    def __init__(self, challenge: Challenge, upload: Upload) -> None:
        self.challenge = challenge
        self.upload = upload

    @cached_property
    def _in_rows(self) -> InRows:
        """Read the file, once, unless it is too large for that."""
        megabytes = min(settings.PORTAL_LIMITS.megabytes, MOST_MEGABYTES_READ)
        limits = replace(settings.PORTAL_LIMITS, megabytes=megabytes)
        return read_rows(self.upload.data, self.challenge.definition, limits)

    @cached_property
    def _rounds(self) -> dict[str, Round]:
        """Return the challenge's rounds by their keys."""
        return {round.key: round for round in rounds_of(self.challenge)}

    def round(self, given: str = "") -> Round:
        """Return the round that is given or that the file names, or else the challenge's only round."""
        named = self.named_round(given)
        if named:
            return named
        if len(self._rounds) == 1:
            return next(iter(self._rounds.values()))
        sentences = ["Neither the file's name nor its rows say which round it is for."]
        if self._in_rows.doubt:
            sentences.append(f"Its rows could not be used: {self._in_rows.doubt}")
        raise invalid(" ".join([*sentences, _HOW_TO_NAME]), "round_required")

    def named_round(self, given: str = "") -> Round | None:
        """Return the round that is given, or in the name, or in the rows. It is None if none of them says.

        The first of those that has a date decides, and it must be a round's. A date in the others matters
        only if it is another round's. The check of the file reports any other wrong date, with its lines.
        """
        dates_in_rows = [] if self._in_rows.doubt else self._in_rows.dates
        dates_of_name = map(self.challenge.definition.round_dated, dates_in_name(self.upload.name))
        dates_by_source = {
            "the request": [given] if given else [],
            "the file's name": list(dict.fromkeys(dates_of_name)),
            "the file's rows": dates_in_rows,
        }
        claims = [(source, dates) for source, dates in dates_by_source.items() if dates]
        if not claims:
            return None
        (source, dates), *other_claims = claims
        if len(dates) > 1:
            detail = f"There are several dates in {source}: {listing(dates)}. A file is for one round."
            raise invalid(f"{detail} {_HOW_TO_NAME}", "conflicting_rounds")
        key = dates[0]
        if key not in self._rounds:
            raise invalid(
                f"There is no round {key}. That date is in {source}. {_HOW_TO_NAME}", "unknown_round"
            )
        for other_source, other_dates in other_claims:
            other_rounds = [date for date in other_dates if date != key and date in self._rounds]
            if other_rounds:
                detail = (
                    f"The round is {key} by {source}, but {listing(other_rounds)} by {other_source}. "
                    "Correct the one that is wrong."
                )
                raise invalid(detail, "conflicting_rounds")
        return self._rounds[key]

    def enrollment(self, team: Team, given: str = "", *, ignore_file_name: bool = False) -> Enrollment:
        """Return the team's model that is given or that the file names, or else its only model."""
        models = list(self.challenge.enrollments.filter(team=team).values_list("model", flat=True))
        if given or not models:
            # Where the name gives another model than this one, the check of the file rejects it.
            enrollment = choose_enrollment(self.challenge, team, given)
            self._require_rows_of(enrollment.model, models)
            return enrollment
        in_name = "" if ignore_file_name else self._model_in_name(models)
        in_rows = self._model_in_rows(models)
        if in_name and in_rows and in_name != in_rows:
            raise _conflicting_models(in_name, in_rows)
        if not in_name and not in_rows and len(models) > 1:
            raise invalid(
                f"The file does not say which model it is for. {_how_to_name(models)}", "model_required"
            )
        return choose_enrollment(self.challenge, team, in_name or in_rows)

    def _require_rows_of(self, model: str, models: Sequence[str]) -> None:
        """Refuse rows of several models, and rows of another of the team's `models` than this one."""
        named = _same_names(self._label_in_rows(), models)
        if named and model not in named:
            raise _conflicting_models(model, named[0])

    def _model_in_name(self, models: Sequence[str]) -> str:
        """Return the one of the models that the file is named after, or "" if the name gives no model.

        Suppose that a team has enrolled lab-one, and also sends 2030-04-30-lab-two.csv. That is refused,
        since taking it for the team's only model would replace lab-one's forecast.
        """
        name = without_name_prefix(self.upload.name, self.challenge.definition)
        named = models_named_exactly(name, models)
        if len(named) == 1:
            return named[0]
        stranger = hub_model_in_name(name, models)
        if stranger and not named:
            raise _unknown_model(stranger, "name", models)
        return ""

    def _model_in_rows(self, models: Sequence[str]) -> str:
        """Return the one of the models that the rows give, or "" if they give none. Refuse any other."""
        label = self._label_in_rows()
        if not label:
            return ""
        named = _same_names(label, models)
        if len(named) != 1:
            raise _unknown_model(label, "rows", models)
        return named[0]

    def _label_in_rows(self) -> str:
        """Return the text in the file's column for the model, or "" without one. Refuse several texts."""
        labels = self._in_rows.models
        if len(labels) > 1:
            detail = f"The rows are of several models: {listing(map(quote, labels))}. Send a file for each."
            raise invalid(detail, "conflicting_models")
        return labels[0] if labels else ""


def _same_names(label: str, models: Sequence[str]) -> list[str]:
    """Return the models that a label in the rows names, by the same rule as for a file's name."""
    return models_named_exactly(label, models) if label else []


def _how_to_name(models: Sequence[str]) -> str:
    """Return the sentence that tells a team how to name a file after one of its models."""
    return f"Name it DATE-MODEL.csv or MODEL.csv, after one of {listing(models, _MOST_MODELS_LISTED)}."


def _unknown_model(label: str, where: str, models: Sequence[str]) -> Refusal:
    """Return the refusal of a file whose name or rows give a model that the team has not enrolled."""
    remedy = _how_to_name(models)
    if where == "rows":
        remedy = f"Give one of {listing(models, _MOST_MODELS_LISTED)} there, or leave that column out."
    detail = f"Your team has not enrolled the model {quote(label)}, which is in the file's {where}. {remedy}"
    return invalid(detail, "unknown_model")


def _conflicting_models(model: str, in_rows: str) -> Refusal:
    """Return the refusal of a file that is named or sent for one model, and has the rows of another."""
    detail = f"The file is for {model}, but its rows give {in_rows}. Correct the one that is wrong."
    return invalid(detail, "conflicting_models")

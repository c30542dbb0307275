"""The editor's form for rounds and periods."""

import datetime as dt
import re
from collections.abc import Sequence

from django import forms

from challenges.editor.base import Fields, Section, choice_field, day_field
from formats.definition_files import DefinitionError
from formats.periods import Periods, is_month_end, month_end
from web.forms import text_area


class Rounds(Section):
    heading = "Rounds"
    due_dates = text_area(
        6, help_text="One per line, as YYYY-MM-DD. A round closes at the end of its due date."
    )
    repeat = forms.IntegerField(
        label="Continue to this many rounds",
        required=False,
        min_value=1,
        max_value=1000,
        help_text="Adds rounds after the last one.",
    )
    step = choice_field("Added rounds come every", {name: name for name in ("week", "month", "year", "day")})
    periods__length = choice_field(
        "Each forecast is for one", {"week": "week", "month": "month", "year": "year", "day": "day"}
    )
    periods__first = day_field("Last day of the first period")
    periods__last = day_field(
        "Last day of the last period", help_text="It moves out by itself if the rounds need more."
    )
    periods__horizons = forms.IntegerField(
        label="Periods per round",
        required=False,
        min_value=1,
        help_text="Leave it empty for all that remain.",
    )
    periods__first_horizon = forms.IntegerField(
        label="First horizon",
        help_text="1 is the first period that ends after the due date, and 0 the one before it.",
    )

    def prepare(self) -> None:
        length = self.definition.periods.length
        self.initial = {
            "due_dates": "\n".join(self.definition.round_ids),
            "step": "month" if length == "year" else length,
        }

    def clean_due_dates(self) -> list[dt.date]:
        dates = []
        for text in re.findall(r"[^\s,;]+", self.cleaned_data["due_dates"]) or [""]:
            try:
                dates.append(dt.date.fromisoformat(text))
            except ValueError:
                raise forms.ValidationError(f"'{text}' is not a date of the form YYYY-MM-DD.") from None
        return sorted(set(dates))

    def apply(self, fields: Fields) -> None:
        super().apply(fields)
        try:
            periods = Periods.model_validate(fields["periods"])
            dues = _continued(
                self.cleaned_data["due_dates"], self.cleaned_data["repeat"] or 0, self.cleaned_data["step"]
            )
            needed = periods.end(
                periods.first_after(dues[-1]) + periods.first_horizon - 2 + (periods.horizons or 1)
            )
        except (ValueError, OverflowError):
            raise DefinitionError(
                "periods: the dates must lie between 1950 and 2200, and the horizons within reason"
            ) from None
        known = {round["due"]: round for round in fields["rounds"]}
        fields["rounds"] = [known.get(due, {"due": due}) for due in dues]
        if set(dues) - set(known):
            fields["periods"]["last"] = max(periods.last, needed)


def _continued(dues: Sequence[dt.date], count: int, length: str) -> list[dt.date]:
    last, more = dues[-1], []
    for step in range(1, count - len(dues) + 1):
        if length in ("week", "day"):
            more.append(last + dt.timedelta(days=step * (7 if length == "week" else 1)))
        else:
            year, month = divmod(last.year * 12 + last.month - 1 + step * (12 if length == "year" else 1), 12)
            end = month_end(year, month + 1)
            more.append(end if is_month_end(last) else end.replace(day=min(last.day, end.day)))
    return [*dues, *more]

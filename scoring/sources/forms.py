"""The form in which an organizer sets up a source. Its recipe is made on the next page, beside the data."""

import datetime as dt
from typing import Any

from django import forms

from challenges.models import Challenge
from scoring.sources import editing, keys, schedules
from scoring.sources.models import Source
from scoring.sources.schedules import EVERY_DAY, SimpleSchedule
from web.forms import EditForm

_BY_CRON_LINE = "cron"
_DAYS = [
    (EVERY_DAY, "Every day"),
    *((str(number), f"Every {name}") for number, name in enumerate(schedules.WEEKDAYS)),
    (_BY_CRON_LINE, "As the cron line below says"),
]
_KEY_PLACES = [
    ("", "The usual way: as an app token for Socrata, and otherwise as a bearer token"),
    (keys.BEARER, "As a bearer token"),
    ("header", "In the header named below"),
    ("query", "In the parameter of the address named below"),
]


class _AddressInput(forms.Textarea):
    """A box for a long address, which never shows a secret, even one that was just typed."""

    def format_value(self, value: Any) -> str:
        """Return the address with its secrets masked, or nothing if it cannot be taken apart."""
        try:
            return keys.masked(value or "")
        except ValueError:
            return ""


class SourceForm(EditForm):
    """A source's name, address, schedule and key."""

    name = forms.CharField(max_length=100)
    url = forms.CharField(
        label="Address",
        max_length=editing.LONGEST_URL,
        widget=_AddressInput({"rows": 3, "spellcheck": "false"}),
        help_text="The link that downloads the table itself, and not the page that describes it.",
    )
    target = forms.ChoiceField(label="The table holds", required=False)
    day = forms.ChoiceField(label="Fetch it", choices=_DAYS)
    time = forms.TimeField(label="At", required=False, widget=forms.TimeInput({"type": "time"}, "%H:%M"))
    cron_line = forms.CharField(
        max_length=100,
        required=False,
        help_text="Minute, hour, day, month and weekday. 0 13,17 * * 3 is Wednesdays at 13:00 and 17:00.",
    )
    key = forms.CharField(
        max_length=editing.LONGEST_KEY,
        required=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="It is stored encrypted, and is never shown again.",
    )
    remove_key = forms.BooleanField(label="Remove the stored key", required=False)
    key_place = forms.ChoiceField(label="Send the key", choices=_KEY_PLACES, required=False)
    key_name = forms.CharField(label="Name of the header or parameter", max_length=80, required=False)

    def __init__(self, data: Any = None, files: Any = None, *, challenge: Challenge, source: Source) -> None:
        super().__init__(data, files, initial=_initial_values(source))
        self.source = source
        self.fields["time"].help_text = f"In the challenge's zone, {challenge.definition.timezone}."
        target_names = challenge.definition.target_names
        if len(target_names) > 1:
            targets = [("", "The targets that it names"), *((name, name) for name in target_names)]
            self.fields["target"] = forms.ChoiceField(
                label="The table holds", choices=targets, required=False
            )
        else:
            del self.fields["target"]
        if source.has_key:
            self.fields[
                "key"
            ].help_text = "Leave it empty to keep the stored key, unless the address moves to another site."
        else:
            del self.fields["remove_key"]

    def clean(self) -> None:
        """Require the time or the cron line, and never drop a cron line that was typed."""
        super().clean()
        day = self.cleaned_data.get("day")
        if day == _BY_CRON_LINE:
            return
        if not self.cleaned_data.get("time"):
            self.add_error("time", "Give a time.")
        if self.cleaned_data.get("cron_line") and "cron_line" in self.changed_data:
            self.add_error("day", 'Choose "As the cron line below says", or empty that line.')

    @property
    def main_fields(self) -> list[forms.BoundField]:
        """Return the fields that every source needs."""
        return [field for field in self.visible_fields() if "key" not in field.name]

    @property
    def key_fields(self) -> list[forms.BoundField]:
        """Return the fields about the key."""
        return [field for field in self.visible_fields() if "key" in field.name]

    def given(self) -> dict[str, Any]:
        """Return the values of a valid form, as `editing.set_fields` takes them."""
        data = self.cleaned_data
        given = {"name": data["name"], "url": data["url"], "key_sent_as": data["key_place"]}
        if data["key_place"] in ("header", "query"):
            given["key_sent_as"] += f":{data['key_name']}"
        if data["key"] or data.get("remove_key"):
            given["key"] = data["key"]
        if data["day"] == _BY_CRON_LINE:
            given["schedule"] = data["cron_line"]
        else:
            given["schedule"] = SimpleSchedule(data["day"], data["time"]).line
        given["recipe"] = dict(self.source.recipe)
        if data.get("target"):
            given["recipe"]["target"] = data["target"]
        elif "target" in self.changed_data:
            given["recipe"].pop("target", None)
        return given


def _initial_values(source: Source) -> dict[str, Any]:
    """Return what the form shows of a source at first."""
    key_place, _, key_name = source.key_sent_as.partition(":")
    simple = schedules.as_simple(source.schedule)
    return {
        "name": source.name,
        "url": source.url,
        "target": source.recipe.get("target", ""),
        "day": simple.day if simple else _BY_CRON_LINE,
        "time": simple.time if simple else dt.time(12),
        "cron_line": "" if simple else source.schedule,
        "key_place": key_place,
        "key_name": key_name,
    }

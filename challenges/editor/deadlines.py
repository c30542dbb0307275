"""The editor's form for the rule that gives every round its deadline."""

from django import forms

from challenges.editor.base import Fields, Section, choice_field, time_field
from formats.definition_files import DefinitionError
from formats.definitions.rounds import END_OF_DAY, WEEKDAYS


class Deadlines(Section):
    """The section for the day and the time at which every round closes."""

    heading = "Deadlines"
    speaks_of = {"window": "day", "rounds": "day", "deadline": "days"}
    day = choice_field(
        "Every round closes",
        {
            "": "As its date or the hub's window says",
            **{name: f"On the last {name.capitalize()} up to its date" for name in WEEKDAYS},
            "days": "Some days before or after its date",
        },
        required=False,
    )
    days = forms.IntegerField(
        label="Days after its date", required=False, help_text="Negative for days before it."
    )
    time = time_field("In the challenge's zone. Leave it empty for the end of the day. Moved deadlines stay.")

    def prepare(self) -> None:
        """Show the definition's rule for deadlines, if it has one."""
        if rule := self.definition.deadline:
            self.initial = {"day": rule.weekday or "days", "days": rule.days, "time": rule.time}

    def apply(self, fields: Fields) -> None:
        """Write the rule for deadlines into the definition, or remove it if no day is chosen.

        It raises DefinitionError if the days, or the time, do not go with the chosen day.
        """
        day = self.cleaned_data["day"]
        days = self.cleaned_data["days"]
        time = self.cleaned_data["time"]
        needs_days = day == "days"
        has_days = days is not None
        if needs_days != has_days or (time and not day):
            raise DefinitionError(
                "Choose a weekday, or choose 'Some days before or after its date' and give the days."
            )
        if not day:
            fields["deadline"] = None
        elif needs_days:
            fields["deadline"] = {"days": days, "time": time or END_OF_DAY}
        else:
            fields["deadline"] = {"weekday": day, "time": time or END_OF_DAY}

"""A recipe in the address of the preview page, and the fields by which an organizer changes it."""

import json
from collections.abc import Mapping
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.http import urlencode

from formats.definitions.definition import Definition
from formats.text import key, number
from formats.truth.options import SWITCHES
from formats.truth.recipes import LIST_OPTIONS, TEXT_OPTIONS, Recipe, with_changes
from web.refusals import invalid

# The fields above a file's columns have these before the column's name.
ROLE_PREFIX = "role:"
FILTER_PREFIX = "filter:"
# This is a choice among the roles. No role or target can be called so.
IGNORED = " ignore"
# A choice of a filter has this before the value, so that a blank one differs from no choice.
VALUE_PREFIX = "="
_MOST_LOCATIONS_LISTED = 300


def query_of(recipe: Mapping[str, Any]) -> str:
    """Return the query with which the preview page opens on a recipe."""
    return urlencode({name: "on" if value is True else value for name, value in recipe.items()}, doseq=True)


def recipe_in(data: QueryDict) -> Recipe:
    """Return the recipe in a query, or in the form's plain fields. It is not checked yet."""
    recipe: Recipe = {name: data.getlist(name) for name in LIST_OPTIONS}
    recipe |= {name: data.get(name, "") for name in (*TEXT_OPTIONS, "scale", "as_of")}
    recipe |= {switch.name: bool(data.get(switch.name)) for switch in SWITCHES}
    return {name: value for name, value in recipe.items() if value}


def posted_recipe(data: QueryDict) -> Recipe:
    """Return the recipe that the page's form sends: its plain fields, with any new role, filter or offer."""
    recipe = recipe_in(data)
    shown_roles = roles_by_column(recipe)
    for field, choices in data.lists():
        if field.startswith(ROLE_PREFIX):
            name = field.removeprefix(ROLE_PREFIX)
            for role in choices:
                if role != shown_roles.get(key(name), ""):
                    recipe = _with_role(recipe, name, role)
        elif field.startswith(FILTER_PREFIX):
            name = field.removeprefix(FILTER_PREFIX)
            recipe = with_changes(recipe, {"where": [name + choice for choice in choices if choice]})
    if mark := data.get("new_zero", "").strip():
        recipe = with_changes(recipe, {"zero": [mark]})
    if data.get("blank_is_zero"):
        recipe = with_changes(recipe, {"zero": [""]})
    if offer := data.get("offer"):
        try:
            recipe = with_changes(recipe, json.loads(offer))
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise invalid("That choice cannot be read. Open the preview again.") from None
    return recipe


def roles_by_column(recipe: Mapping[str, Any]) -> dict[str, str]:
    """Return the role, the target or IGNORED that a recipe gives each column, by the column's key."""
    roles = {key(name): IGNORED for name in recipe.get("ignore", ())}
    for pair in recipe.get("column", ()):
        role, _, name = pair.partition("=")
        roles[key(name)] = role
    return roles


def _with_role(recipe: Recipe, name: str, role: str) -> Recipe:
    """Return the recipe with a column given that role alone. Any other column loses it. "" takes it away."""
    pairs = [pair.partition("=") for pair in recipe.get("column", ())]
    mapped = [f"{old}={column}" for old, _, column in pairs if old != role and key(column) != key(name)]
    ignored = [column for column in recipe.get("ignore", ()) if key(column) != key(name)]
    if role == IGNORED:
        ignored.append(name)
    elif role:
        mapped.append(f"{role}={name}")
    return recipe | {"column": mapped, "ignore": ignored}


class RecipeForm(forms.Form):
    """The options of a recipe that are not set above a column. It is only shown: `posted_recipe` reads it."""

    scale = forms.CharField(
        label="Multiply the values by",
        required=False,
        help_text="0.01 turns percentages into proportions.",
        widget=forms.TextInput({"inputmode": "decimal"}),
    )
    new_zero = forms.CharField(label="A mark that means zero", required=False, help_text="An example is -")
    weeks = forms.ChoiceField(
        label="Week numbers",
        required=False,
        choices=[("", "Not stated"), ("mmwr", "MMWR, ending on Saturday"), ("iso", "ISO, ending on Sunday")],
    )
    timezone = forms.CharField(
        label="Times belong to the days of", required=False, help_text="A zone, such as Europe/Berlin."
    )
    location = forms.CharField(label="The files are about the place", required=False)
    target = forms.ChoiceField(label="The files hold the target", required=False)
    as_of = forms.DateField(label="As known on", required=False, widget=forms.DateInput({"type": "date"}))
    blank_is_zero = forms.BooleanField(label="A blank means zero", required=False)

    def __init__(self, definition: Definition, recipe: Recipe, without: tuple[str, ...] = ()) -> None:
        super().__init__(initial=recipe | {"blank_is_zero": "" in recipe.get("zero", ())})
        if "scale" in recipe:
            self.initial["scale"] = number(recipe["scale"])
        for switch in SWITCHES:
            self.fields[switch.name] = forms.BooleanField(label=switch.label, required=False)
        self.fields["target"].widget.choices = _choices(
            "Any that they name", definition.target_names, recipe.get("target")
        )
        locations = definition.location_index.names
        if len(locations) <= _MOST_LOCATIONS_LISTED:
            choices = _choices("Any that they name", locations, recipe.get("location"))
            self.fields["location"].widget = forms.Select(choices=choices)

        # These are left out where they would only puzzle, unless the recipe has them already.
        needless = {"strict", *without}
        if len(definition.target_names) == 1:
            needless |= {"target", "keep_other_targets"}
        if not any(kind.truth_is_presence for kind in definition.kinds):
            needless.add("any_is_presence")
        if not recipe.get("sum"):
            needless.add("corrections")
        if not recipe.get("missing_is_zero"):
            needless.add("zero_unmatched")
        for name in needless - set(recipe):
            del self.fields[name]

    @property
    def switches(self) -> list[forms.BoundField]:
        """Return the fields that are ticked or not."""
        return [field for field in self if field.widget_type == "checkbox"]

    @property
    def others(self) -> list[forms.BoundField]:
        """Return the fields that take a text or a choice."""
        return [field for field in self if field.widget_type != "checkbox"]


def _choices(blank_label: str, names: list[str], chosen: str | None) -> list[tuple[str, str]]:
    """Return a select's choices. The recipe's own spelling is among them, so that it is not lost."""
    values = dict.fromkeys([*names, *([chosen] if chosen else [])])
    return [("", blank_label), *((value, value) for value in values)]

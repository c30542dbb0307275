"""The page on which an organizer says which column of the dropped tables is which."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.cache import never_cache

from challenges.access import first_or_404
from challenges.editor.views import as_refusal
from exchange.models import Drop
from exchange.setup.drafts import propose_again, unpacked_drop
from exchange.setup.new import require_organizer
from formats.proposals.roles import LEVEL_TYPES, MEANINGS, ROLES, Roles, guess_roles, labels_in
from formats.proposals.sources import first_tables
from formats.tables import Table
from formats.text import key, listing, one_line, quote
from web.forms import bind, form_page
from web.refusals import invalid, not_found

_ROWS_SHOWN = 5
_LONGEST_ENTRY = 40
_LABELS_SHOWN = 3
# A column whose name says nothing is guessed to have one of these roles. That is too weak to be preselected.
_ROLES_OF_ANY_COLUMN = ("dimension", "constant")
# A column with more different words than this is no column of types.
_MOST_TYPES = 12


class ColumnsForm(forms.Form):
    """Asks for the role of each column and, once the column of types is known, what its words mean."""

    def __init__(self, *args: Any, tables: Sequence[Table], known: Roles, **options: Any) -> None:
        super().__init__(*args, **options)
        self._tables = tables
        guessed = guess_roles(tables, known)
        # These give the column's name, and the word, that each field is about.
        self._columns = {f"column_{key(name)}": name for name in guessed.columns}
        self._words: dict[str, str] = {}
        for field_name, name in self._columns.items():
            examples = [one_line(label, _LONGEST_ENTRY) for label in labels_in(tables[:1], name)]
            is_unrecognized = name not in known.columns and guessed.columns[name] in _ROLES_OF_ANY_COLUMN
            self.fields[field_name] = forms.ChoiceField(
                label=name,
                choices=[("", "Choose one"), *ROLES.items()],
                initial="" if is_unrecognized else guessed.columns[name],
                error_messages={"required": "Say what this column holds."},
                help_text=f"It has {listing(examples, _LABELS_SHOWN)}." if examples else "",
            )
        chosen = guessed.columns
        if self.is_bound:
            chosen = {name: self.data.get(field_name, "") for field_name, name in self._columns.items()}
        self._ask_about_types(guess_roles(tables, Roles(chosen, known.types, known.level_type)))

    def _ask_about_types(self, roles: Roles) -> None:
        """Add a field for each word in the column of types, or without one a field for what levels are."""
        if not roles.column("type"):
            self.fields["level_type"] = forms.ChoiceField(
                label="Without a column of types, a row that has a level is",
                choices=[(name, MEANINGS[name]) for name in LEVEL_TYPES],
                initial=roles.level_type,
                required=False,
                help_text="A row without a level is a point forecast.",
            )
        if len(roles.types) > _MOST_TYPES:
            return
        for word, meaning in roles.types.items():
            field_name = f"type_{key(word)}"
            self._words[field_name] = word
            self.fields[field_name] = forms.ChoiceField(
                label=f"A row of the type {quote(word)} is",
                choices=[("", "Choose one"), *MEANINGS.items()],
                initial=meaning,
                error_messages={"required": "Say what this type means."},
            )
            if self.is_bound and meaning and field_name not in self.data:
                # The column of types has only now been chosen, so the page had no field for this word.
                self.data = {**dict(self.data.items()), field_name: meaning}

    def roles(self) -> Roles:
        """Return what the valid form says. Refuse a column of types that has too many different words."""
        data = self.cleaned_data
        roles = Roles(
            {name: data[field_name] for field_name, name in self._columns.items()},
            {word: data[field_name] for field_name, word in self._words.items()},
            data.get("level_type", ""),
        )
        type_column = roles.column("type")
        if type_column and len(labels_in(self._tables, type_column)) > _MOST_TYPES:
            raise invalid(f"{quote(type_column)} has too many different entries to be the type of a row.")
        return roles


@never_cache
def which_is_which(request: HttpRequest, id: int) -> HttpResponse:
    """Show the first rows of a dropped table, and propose a challenge from what is said of its columns."""
    organizer = require_organizer(request)
    drop = first_or_404(Drop.objects.of_forecasts(organizer), "proposal", pk=id)
    if drop.about.get("source", "tables") != "tables":
        return redirect("proposal", drop.pk)
    with unpacked_drop(drop) as folder:
        named_tables = first_tables(folder, settings.PORTAL_LIMITS, drop.about.get("sample", ""))
    if not named_tables:
        raise not_found("proposal")
    name, table = named_tables[0]
    header = {key(column.name) for column in table.columns}
    tables = [other for _, other in named_tables if {key(column.name) for column in other.columns} == header]
    form = bind(request, ColumnsForm, tables=tables, known=Roles(**drop.about.get("roles", {})))

    def act(data: dict[str, Any]) -> HttpResponse:
        """Make the proposal again, and go on to it."""
        with as_refusal():
            propose_again(drop, form.roles())
        return redirect("proposal", drop.pk)

    return form_page(
        request,
        form,
        act,
        template="organizer/proposal_columns.html",
        title="Which column is which?",
        submit="Propose a challenge",
        drop=drop,
        problems=drop.about.get("problems", ())[1:],
        file_name=name,
        header=[column.name for column in table.columns],
        rows=_first_rows(table),
    )


def _first_rows(table: Table) -> list[list[str]]:
    """Return the entries of the table's first rows, cut short if they are long."""
    rows = range(min(len(table), _ROWS_SHOWN))
    return [[one_line(column.text(row), _LONGEST_ENTRY) for column in table.columns] for row in rows]

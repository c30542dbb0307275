"""What stands beside the questions: the challenge in words, the start of its template, and its rounds."""

from dataclasses import dataclass
from itertools import islice

from django.conf import settings

from challenges.editor.round_table import RoundTable, round_rows
from exchange.setup.idea.forms import IdeaForm
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.forecasts.template_files import count_rows, template_chunks, temporary_grids
from formats.forecasts.templates import whole_template
from formats.text import counted

_TEMPLATE_ROWS_SHOWN = 3
_PLACES_NAMED = 15


@dataclass(frozen=True)
class IdeaPreview:
    """The challenge that the answers give. If they give none, only the table's problems say anything."""

    table: RoundTable
    definition: Definition | None = None
    places: str = ""
    # These are the header and the first rows of the first round's template.
    template: str = ""
    template_rows: int = 0


def preview_of(form: IdeaForm) -> IdeaPreview:
    """Return the preview of a bound form's answers."""
    if not form.is_valid():
        return IdeaPreview(RoundTable(form.skipped, problems=form.errors_in_its_words()))
    try:
        definition = form.definition()
    except DefinitionError as error:
        return IdeaPreview(RoundTable(form.skipped, problems=list(map(form.in_its_words, error.problems))))
    first_round = definition.round_ids[0]
    names = definition.location_index.names
    # Semicolons, since a name can have a comma.
    named = "; ".join(names[:_PLACES_NAMED])
    if len(names) > _PLACES_NAMED:
        named += f"; and {len(names) - _PLACES_NAMED:,} more"
    return IdeaPreview(
        RoundTable(form.skipped, round_rows(definition, form.offered_dues), definition.zone),
        definition,
        places=f"{counted(len(names), 'place')}: {named}",
        template=_start_of_template(definition, first_round),
        template_rows=count_rows(whole_template(temporary_grids(definition, first_round))),
    )


def _start_of_template(definition: Definition, round_id: str) -> str:
    """Return the header and the first few rows of a round's template."""
    header_and_first_chunk = "".join(islice(template_chunks(definition, round_id, settings.PORTAL_LIMITS), 2))
    return "\n".join(header_and_first_chunk.splitlines()[: _TEMPLATE_ROWS_SHOWN + 1])

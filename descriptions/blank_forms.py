"""The blank form that each challenge offers."""

import io

from challenges.models import Challenge
from descriptions.reading import metadata
from formats.schema import Part
from web.uploads import Upload

_TABLE_HEADS = {
    "people": ("Name", "Institution", "Email"),
    "people_with_email": ("Name", "Institution", "Email"),
    "signature": ("Name", "Date"),
}


def blank_form(challenge: Challenge) -> Upload:
    form = challenge.definition.description
    if form.format == "metadata":
        return Upload("metadata-team-model.txt", "\n".join(map(_yaml_field, metadata.FIELDS)).encode())
    return Upload(f"{challenge.slug}-description.docx", _word_form(challenge))


def _yaml_field(part: Part) -> str:
    note = f"{part.title}. {part.prompt if part.required == 'answer' else 'Optional.'}"
    return f"# {note}\n{part.key}:{' cc-by-4.0' if part.key == 'license' else ''}\n"


def _word_form(challenge: Challenge) -> bytes:
    import docx

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.add_heading(f"A model in: {challenge.title}", 0)
    for part in challenge.definition.description.parts:
        document.add_heading(part.title + (f" (at most {part.max_words} words)" if part.max_words else ""), 2)
        document.add_paragraph().add_run(part.prompt).italic = True
        heads = _TABLE_HEADS.get(part.holds, ())
        table = document.add_table(rows=1 + bool(heads) + 3 * (part.holds == "people"), cols=len(heads) or 1)
        table.style = "Table Grid"
        for cell, head in zip(table.rows[0].cells, heads, strict=False):
            cell.text = head
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()

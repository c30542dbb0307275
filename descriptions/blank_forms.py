"""The blank form that each challenge offers."""

import io

from challenges.models import Challenge
from descriptions.reading.assess import form_parts
from formats.definitions.sections import DescriptionForm, Part
from web.uploads import Upload

_TABLE_HEADS = {
    "people": ("Name", "Institution", "Email"),
    "people_with_email": ("Name", "Institution", "Email"),
    "signature": ("Name", "Date"),
}


def blank_form(challenge: Challenge) -> Upload:
    form = challenge.definition.description
    if form.format == "metadata":
        text = "\n".join(_yaml_field(part, form) for part in form_parts(form))
        return Upload("team-model.yml" if form.json_schema else "metadata-team-model.txt", text.encode())
    return Upload(f"{challenge.slug}-description.docx", _word_form(challenge))


def _yaml_field(part: Part, form: DescriptionForm) -> str:
    if form.json_schema:  # Optional fields are commented out, since an empty one would break the schema.
        prompt = part.prompt.replace("One to a line as", "A list, each item with").replace(
            "One to a line", "A list"
        )
        field = part.key if part.required == "answer" else f"# {part.key}"
        return f"# {part.title}. {prompt}\n{field}:\n"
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

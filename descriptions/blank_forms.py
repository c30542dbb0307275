"""The blank form that each challenge offers."""

import io

from challenges.models import Challenge
from descriptions.reading.assess import form_parts
from formats.definitions.sections import Part
from web.uploads import Upload

_TABLE_HEADS = {
    "people": ("Name", "Institution", "Email"),
    "people_with_email": ("Name", "Institution", "Email"),
    "signature": ("Name", "Date"),
}
_ROWS_FOR_PEOPLE = 4


def blank_form(challenge: Challenge) -> Upload:
    """Return the file that a team can fill in to describe a model: YAML for metadata, and else Word."""
    form = challenge.definition.description
    if form.format != "metadata":
        return Upload(f"{challenge.slug}-description.docx", _word_form(challenge))
    if form.json_schema:
        file_name = "team-model.yml"
        fields = [_blank_schema_field(part) for part in form_parts(form)]
    else:
        file_name = "metadata-team-model.txt"
        fields = [_blank_standard_field(part) for part in form_parts(form)]
    return Upload(file_name, "\n".join(fields).encode())


def _blank_schema_field(part: Part) -> str:
    """Return the YAML lines for one field of a hub's schema: a comment with its prompt, and its key."""
    prompt = part.prompt.replace("One to a line as", "A list, each item with")
    prompt = prompt.replace("One to a line", "A list")
    # An optional field is commented out, since an empty one would break the schema.
    field = part.key if part.required == "answer" else f"# {part.key}"
    return f"# {part.title}. {prompt}\n{field}:\n"


def _blank_standard_field(part: Part) -> str:
    """Return the YAML lines for one standard metadata field: a comment with its prompt, and its key."""
    prompt = part.prompt if part.required == "answer" else "Optional."
    default = " cc-by-4.0" if part.key == "license" else ""
    return f"# {part.title}. {prompt}\n{part.key}:{default}\n"


def _word_form(challenge: Challenge) -> bytes:
    """Return a Word file that has a heading, a prompt and a blank table for each part of the form."""
    import docx

    document = docx.Document()
    document.core_properties.author = ""
    document.core_properties.comments = ""
    document.add_heading(f"A model in: {challenge.title}", level=0)
    for part in challenge.definition.description.parts:
        heading = part.title
        if part.max_words:
            heading += f" (at most {part.max_words} words)"
        document.add_heading(heading, level=2)
        prompt = document.add_paragraph().add_run(part.prompt)
        prompt.italic = True

        heads = _TABLE_HEADS.get(part.holds, ())
        row_count = _ROWS_FOR_PEOPLE if part.holds == "people" else 1
        if heads:
            row_count += 1
        table = document.add_table(rows=row_count, cols=max(len(heads), 1))
        table.style = "Table Grid"
        for entry, head in zip(table.rows[0].cells, heads, strict=False):
            entry.text = head
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()

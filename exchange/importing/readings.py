"""Checking the files of an import, in a form that can pass between processes."""

from typing import Any, TypedDict

from django.conf import settings

from challenges.models import Challenge
from core import files
from core.spreading import shareable
from formats.definitions.definition import Definition
from formats.forecasts import Checked, check_forecast
from formats.grid import grids_of
from scoring.runs.cells import fingerprint
from submissions.judging import matrix_fields
from web.uploads import Upload


class Reading(TypedDict):
    """What checking a file gave. Its matrix has been stored."""

    # `reading_rules`, as they were then.
    rules: str
    errors: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    # Fields of its submission.
    matrix: dict[str, Any]


def reading_rules(definition: Definition, key: str) -> str:
    """Equal for definitions by which a file of that round is read alike."""
    if "beside rounds" not in definition.memo:
        beside = definition.model_dump_json(exclude={"rounds"})
        definition.memo["beside rounds"] = fingerprint(beside, definition.round_ids)
    own = definition.round(key).model_dump_json() if key in definition.round_ids else None
    return fingerprint(definition.memo["beside rounds"], own)


def store_reading(checked: Checked, definition: Definition, key: str) -> Reading:
    report = checked.report.as_json()
    return {
        "rules": reading_rules(definition, key),
        "errors": report["errors"],
        "warnings": report["warnings"],
        "matrix": matrix_fields(checked.forecast),
    }


def check_archived(upload: Upload, definition: Definition, key: str) -> Checked:
    """As an upload is checked, except that its name is not."""
    return check_forecast(upload.data, grids_of(definition, key)[0], limits=settings.PORTAL_LIMITS)


def is_fit_for_archive(checked: Checked) -> bool:
    return bool(checked.forecast) and (checked.accepted or checked.only_incomplete)


def check_hub_file(upload: Upload, definition: Definition, key: str, model: str) -> Checked:
    """Every cell that can be read is kept, since the hub has accepted the file."""
    grid, limits = grids_of(definition, key)[0], settings.PORTAL_LIMITS
    return check_forecast(upload.data, grid, limits=limits, file_name=upload.name, model=model, lenient=True)


@shareable
def read_stored_files(
    challenge: int, stored: list[dict[str, Any]], keeps_faulty_files: bool
) -> list[Reading | None]:
    """The reading of each file. None for one that is refused, or needs the challenge to grow."""
    definition = Challenge.objects.get(pk=challenge).definition

    def read(original: str, size: int, name: str, model: str, key: str) -> Reading | None:
        if key not in definition.round_ids:
            return None
        upload = Upload(name, files.load_original(original, size))
        if keeps_faulty_files:
            checked = check_hub_file(upload, definition, key, model)
            is_plain = bool(checked.forecast) and not checked.strays()
        else:
            checked = check_archived(upload, definition, key)
            is_plain = is_fit_for_archive(checked)
        return store_reading(checked, definition, key) if is_plain else None

    return [read(**file) for file in stored]

"""Checking the files of an import, in a form that can pass between processes."""

from typing import Any, TypedDict

from django.conf import settings

from challenges.models import Challenge
from core import files
from core.parallel import shareable
from formats.definitions.definition import Definition
from formats.forecasts import Checked, check_forecast
from formats.grid import grids_of
from scoring.runs.cells import fingerprint
from submissions.judging import fields_about
from web.uploads import Upload


class Reading(TypedDict):
    """What checking a file gave."""

    # This is `reading_rules`, as they were then.
    rules: str
    errors: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    # These are fields of its submission. `store_matrix` adds "matrix", the name of the stored file.
    matrix: dict[str, Any]


# A reading whose matrix is not stored yet, and the bytes of that matrix.
Unstored = tuple[Reading, bytes]


class StoredFile(TypedDict):
    """What any process needs to check a file whose bytes are stored. The fields are those of `Incoming`."""

    original: str
    size: int
    name: str
    model: str
    key: str


def reading_rules(definition: Definition, key: str) -> str:
    """Return a hash that is equal for definitions by which a file of that round is read alike."""
    if "beside rounds" not in definition.memo:
        beside_rounds = definition.model_dump_json(exclude={"rounds"})
        definition.memo["beside rounds"] = fingerprint(beside_rounds, definition.round_ids)
    round_json = definition.round(key).model_dump_json() if key in definition.round_ids else None
    return fingerprint(definition.memo["beside rounds"], round_json)


def store_reading(checked: Checked, definition: Definition, key: str) -> Reading:
    """Store the matrix of a file that was checked for that round, and return its reading."""
    return store_matrix(*_unstored_reading(checked, definition, key))


def store_matrix(reading: Reading, packed_matrix: bytes) -> Reading:
    """Store a reading's matrix, and return the reading with the name of that file."""
    reading["matrix"]["matrix"] = files.store("forecasts", packed_matrix)
    return reading


def _unstored_reading(checked: Checked, definition: Definition, key: str) -> Unstored:
    """Return the reading of a file that was checked for that round, and the bytes of its matrix."""
    report = checked.report.as_json()
    forecast = checked.forecast
    reading: Reading = {
        "rules": reading_rules(definition, key),
        "errors": report["errors"],
        "warnings": report["warnings"],
        "matrix": fields_about(forecast),
    }
    return reading, forecast.pack()


def check_archived(upload: Upload, definition: Definition, key: str) -> Checked:
    """Check an archived file as an upload is checked, except that its name is not."""
    return check_forecast(upload.data, grids_of(definition, key)[0], limits=settings.PORTAL_LIMITS)


def is_fit_for_archive(checked: Checked) -> bool:
    """Return whether an archived file may be imported: it has a forecast, and no fault but gaps."""
    return bool(checked.forecast) and (checked.accepted or checked.only_incomplete)


def check_hub_file(upload: Upload, definition: Definition, key: str, model: str) -> Checked:
    """Check a hub's file, keeping every cell that can be read, since the hub has accepted the file."""
    grid = grids_of(definition, key)[0]
    limits = settings.PORTAL_LIMITS
    return check_forecast(upload.data, grid, limits=limits, file_name=upload.name, model=model, lenient=True)


@shareable
def read_stored_files(
    challenge_id: int, stored_files: list[StoredFile], keeps_faulty_files: bool
) -> list[Unstored | None]:
    """Check each of the files, giving None for one that is refused or needs the challenge to grow."""
    definition = Challenge.objects.get(pk=challenge_id).definition
    return [_read_stored_file(file, definition, keeps_faulty_files) for file in stored_files]


def _read_stored_file(file: StoredFile, definition: Definition, keeps_faulty_files: bool) -> Unstored | None:
    """Check one file, and return its reading unless it is refused or needs the challenge to grow."""
    key = file["key"]
    if key not in definition.round_ids:
        return None
    upload = Upload(file["name"], files.load_original(file["original"], file["size"]))
    if keeps_faulty_files:
        checked = check_hub_file(upload, definition, key, file["model"])
        can_be_filed = bool(checked.forecast) and not checked.strays()
    else:
        checked = check_archived(upload, definition, key)
        can_be_filed = is_fit_for_archive(checked)
    return _unstored_reading(checked, definition, key) if can_be_filed else None

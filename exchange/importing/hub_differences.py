"""Telling the organizer where the forecasts that count are not simply those in the hub."""

from collections import defaultdict
from collections.abc import Container

from challenges.models import Challenge
from exchange.importing.filing import archived_models
from exchange.importing.hub_forecasts import HubForecasts
from formats.hubs.folder import ForecastFile
from formats.text import counted, listing
from submissions.counting import candidates
from submissions.models import Submission

# This is the id of an enrollment and the key of a round.
_ModelAndRound = tuple[int, str]


def difference_notes(
    challenge: Challenge, source: HubForecasts, refused: Container[ForecastFile]
) -> list[str]:
    """Return notes on the imported files that count though they have gone, were refused or have a rival."""
    hub_files = _hub_files(challenge, source, refused)
    gone = []
    outdated = []
    rivalled = []
    for (enrollment_id, key), (name, model) in _counting_imports(challenge).items():
        is_refused = hub_files[enrollment_id, key]
        if name not in is_refused:
            if name in source.names_in_hub:
                # The hub has a file of that name, but not for this model and round.
                gone.append(f"{name} (for {model} in round {key})")
            else:
                gone.append(name)
        elif is_refused[name]:
            outdated.append(name)
        for other_name in is_refused:
            if other_name != name and not is_refused[other_name]:
                rivalled.append(f"{name} (not {other_name})")
    findings = {
        "What the hub no longer has still counts": gone,
        "Where a changed file was not imported, its earlier version still counts": outdated,
        "Of a model's files for one round, only one counts": rivalled,
    }
    return [
        f"{words} ({counted(len(names), 'file')}): {listing(sorted(names))}."
        for words, names in findings.items()
        if names
    ]


def _hub_files(
    challenge: Challenge, source: HubForecasts, refused: Container[ForecastFile]
) -> defaultdict[_ModelAndRound, dict[str, bool]]:
    """Return the names of the hub's files for each model and round, each with whether it was refused."""
    models = archived_models(challenge)
    hub_files: defaultdict[_ModelAndRound, dict[str, bool]] = defaultdict(dict)
    for item, file in source.placed.items():
        if enrollment := models.get(file.model.lower()):
            hub_files[enrollment.pk, file.key][file.name] = item in refused
    return hub_files


def _counting_imports(challenge: Challenge) -> dict[_ModelAndRound, tuple[str, str]]:
    """Return the file's name and the model's name wherever the file that counts was imported.

    The models of closed accounts are left out.
    """
    submissions = candidates().filter(round__challenge=challenge, enrollment__team__closed_at=None)
    rows = submissions.values_list("enrollment", "round__key", "origin", "file_name", "enrollment__model")
    seen = set()
    imports = {}
    for enrollment_id, key, origin, file_name, model in rows:
        # Of a model's candidates in a round, the first counts.
        if (enrollment_id, key) in seen:
            continue
        seen.add((enrollment_id, key))
        if origin == Submission.Origin.ARCHIVE:
            imports[enrollment_id, key] = (file_name, model)
    return imports

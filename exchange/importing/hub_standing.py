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


def standing_notes(challenge: Challenge, source: HubForecasts, refused: Container[ForecastFile]) -> list[str]:
    """Name each imported file that counts though it has gone, has become unreadable or has a rival."""
    models = archived_models(challenge)
    # By enrollment id and round, the names of the hub's files, and whether each was refused.
    in_hub: dict[tuple[int, str], dict[str, bool]] = defaultdict(dict)
    for item, file in source.placed.items():
        if enrollment := models.get(file.model.lower()):
            in_hub[enrollment.pk, file.key][file.name] = item in refused
    rows = candidates().filter(round__challenge=challenge, enrollment__team__closed_at=None)
    fields = ("enrollment", "round__key", "file_name", "origin", "enrollment__model")
    latest = {row[:2]: row for row in rows.reverse().values_list(*fields)}
    gone, outdated, rivalled = [], [], []
    for id, key, name, origin, model in latest.values():
        if origin != Submission.Origin.ARCHIVE:
            continue
        own = in_hub[id, key]
        if name not in own:
            gone.append(f"{name} (for {model} in round {key})" if name in source.present else name)
        elif own[name]:
            outdated.append(name)
        rivalled += [f"{name} (not {other})" for other in own if other != name and not own[other]]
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

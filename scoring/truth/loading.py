"""Loading truth, and rolling it back."""

from collections.abc import Callable, Sequence

from django.db import transaction

from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge
from core import audit, files
from formats.limits import Limits
from formats.truth import TruthOptions
from scoring.models import TruthVersion
from scoring.truth.overruling import limits_of_a_load
from scoring.truth.previews import Preview, preview_truth
from scoring.truth.versions import current_truth
from teams.models import Team
from web.refusals import Refusal, require_reason
from web.uploads import Upload
from webhooks import events

_LONGEST_FILE_NAME = 200


def load_truth(
    challenge: Challenge,
    uploads: Sequence[Upload],
    options: TruthOptions,
    actor: Team | None,
    *,
    limits: Limits | None = None,
    source: str = "",
    vet: Callable[[Preview], None] | None = None,
) -> TruthVersion:
    """Load the files as a new truth version, start scoring, and return the version.

    The files replace the truth, except for targets that the options keep, and add to the history and the
    dated versions. With `history_only`, the truth stays, the version has no number, and the baselines use its
    history in place of any other. The files are stored, and the load is written to the audit log.

    Raise a Refusal if the files have errors, if the load is strict and has a doubt, or if the challenge's
    definition is edited meanwhile. `vet` is called with the very preview that would be saved, even if that
    has errors. If it raises, nothing is saved.

    `source` is kept in the version's preview, so that an import knows what it has loaded. If the latest
    version already has that source, nothing is loaded and that version is returned.
    """
    # The files are read without a lock, so they are read again whenever another load gets in first.
    while True:
        definition_json = challenge.definition_json
        preview = preview_truth(challenge, uploads, options, limits)
        if vet:
            vet(preview)
        version = _new_version(challenge, preview, options, actor)
        if source:
            version.preview["source"] = source

        originals = [(upload.name, files.store_original("truth", upload.data)) for upload in uploads]
        new_files = [version.observations]
        new_files.extend(stored_name for _, stored_name in originals)
        # A load without dated versions shares the file of an earlier load, which must not be discarded.
        if preview.truth.revisions:
            new_files.append(version.revisions)

        try:
            saved = _save_unless_overtaken(version, preview, options, originals, definition_json)
        except Refusal:
            files.discard(*new_files)
            raise
        if saved is not version:
            files.discard(*new_files)
        if saved:
            return saved


@transaction.atomic
def _save_unless_overtaken(
    version: TruthVersion,
    preview: Preview,
    options: TruthOptions,
    originals: Sequence[tuple[str, str]],
    definition_json: str,
) -> TruthVersion | None:
    """Save the version and return it, or return the latest version if that has the same source.

    Return None if another load was quicker, since the files must then be read again to build on that one.
    Refuse if the challenge's definition is no longer `definition_json`, by which the files were read.
    `originals` has each uploaded file's name and the name under which it is stored.
    """
    challenge = version.challenge
    challenge.lock_unchanged(definition_json)
    latest = challenge.truth_versions.first()
    if _was_loaded_from(latest, version.preview.get("source", "")):
        return latest
    if latest != preview.builds_on:
        return None
    action = "history loaded" if options.history_only else "truth loaded"
    _add_version(version, action, numbered=not options.history_only)
    for name, stored_name in originals:
        version.sources.create(challenge=challenge, name=name[-_LONGEST_FILE_NAME:], file=stored_name)
    return version


def _was_loaded_from(version: TruthVersion | None, source: str) -> bool:
    """Tell whether a version was loaded from that source. A rollback to such a version does not count."""
    if version is None or not source:
        return False
    return version.preview.get("source") == source and not version.restores


def _new_version(
    challenge: Challenge, preview: Preview, options: TruthOptions, actor: Team | None
) -> TruthVersion:
    """Store the preview's truth in files, and return an unsaved version that names them.

    The version is final once every target is: those of this load, and those that keep their truth. The
    same goes for places. Raise a Refusal, and store nothing, if the preview has errors.
    """
    observations = preview.require_loadable()
    revisions_file = _store_revisions(preview)

    assert preview.truth.observations is not None
    loaded_targets = preview.truth.observations.targets
    current = current_truth(challenge)
    kept_targets = observations.within(challenge.definition).targets - loaded_targets
    final_places = _final_places(preview, current, options)
    all_places = observations.within(challenge.definition).locations
    is_final = options.final and (not options.location or all_places <= final_places)
    final_targets = set(loaded_targets) if is_final else set()
    if current and current.is_final:
        final_targets |= kept_targets
    elif current:
        final_targets |= kept_targets.intersection(current.preview.get("final_targets", []))

    target_facts = {"final_targets": sorted(final_targets), "kept_targets": sorted(kept_targets)}
    if options.location:
        target_facts["final_places"] = sorted(final_places)
    return TruthVersion(
        challenge=challenge,
        is_final=is_final and kept_targets <= final_targets,
        observations=files.store("truth", observations.pack()),
        revisions=revisions_file,
        has_history=len(observations.history(challenge.definition)) > 0,
        preview=preview.facts | target_facts | limits_of_a_load(preview.truth.observations, options),
        loaded_by=actor,
    )


def _final_places(preview: Preview, current: TruthVersion | None, options: TruthOptions) -> set[str]:
    """Return the places whose truth is final after a load about one place, or none for another load."""
    if not options.location or preview.truth.observations is None:
        return set()
    places = set(current.preview.get("final_places", [])) if current else set()
    if current and current.is_final:
        places = current.read().locations
    loaded = preview.truth.observations.locations
    return places | loaded if options.final else places - loaded


def _store_revisions(preview: Preview) -> str:
    """Store the load's dated versions together with all earlier ones, and return the file's name.

    If the load has none, return the file of the load before it, or an empty name.
    """
    if not preview.revisions:
        return preview.builds_on.revisions if preview.builds_on else ""
    return files.store("truth", preview.revisions.pack())


@transaction.atomic
def roll_back(to: TruthVersion, actor: Team | None, reason: str) -> TruthVersion:
    """Add a new truth version with the values of an earlier one, start scoring, and return it.

    The history and the dated versions go back too, and no version is deleted. The reason is written to the
    audit log, and a blank one is refused.
    """
    version = TruthVersion(
        challenge=to.challenge,
        is_final=to.is_final,
        observations=to.observations,
        revisions=to.revisions,
        has_history=to.has_history,
        preview={**to.preview, "changes": None},
        restores=to.number,
        loaded_by=actor,
    )
    _add_version(version, f"truth rolled back to version {to.number}", reason=require_reason(reason))
    return version


def _add_version(version: TruthVersion, action: str, numbered: bool = True, reason: str = "") -> None:
    """Save a version as the challenge's latest, write `action` to the audit log, and start scoring.

    A load of history alone is not `numbered`. What is public is recorded both before and after, since the
    new version can hide values as well as show them.
    """
    challenge = version.challenge
    challenge.lock()
    record_what_is_public(challenge)
    if numbered:
        current = current_truth(challenge)
        last_number = current.number if current and current.number else 0
        version.number = last_number + 1
    version.save()
    record_what_is_public(challenge)
    audit.record(action, version.loaded_by, challenge.slug, detail=str(version), reason=reason)
    events.truth_applied(challenge, version.number)
    challenge.inputs_changed()

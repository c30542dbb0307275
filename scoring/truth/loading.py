"""Loading truth, and rolling it back."""

from collections.abc import Sequence

from django.db import transaction

from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge
from core import audit, files
from formats.limits import Limits
from formats.truth import TruthOptions
from scoring.models import TruthVersion
from scoring.truth.previews import Preview, preview_truth
from scoring.truth.versions import current_truth
from teams.models import Team
from web.refusals import Refusal, require_reason
from web.uploads import Upload


def load_truth(
    challenge: Challenge,
    uploads: Sequence[Upload],
    options: TruthOptions,
    actor: Team | None,
    *,
    limits: Limits | None = None,
    source: str = "",
) -> TruthVersion:
    """Load the files as a new truth version, and start scoring.

    They replace the truth, and add to the history and the dated versions. `source` is kept in the version's
    preview, for an import to know what it has loaded. If the latest version has it, that is returned.
    """
    while True:
        read_by, preview = challenge.definition_json, preview_truth(challenge, uploads, options, limits)
        version = _new_version(challenge, preview, options, actor)
        version.preview |= {"source": source} if source else {}
        sources = [(upload.name, files.store_original("truth", upload.data)) for upload in uploads]
        stored = [version.observations, *(file for _, file in sources)]
        stored += [version.revisions] if preview.truth.revisions else []  # Otherwise an earlier version's.
        try:
            saved = _save(version, preview, options, sources, read_by)
        except Refusal:
            files.discard(*stored)
            raise
        if saved is not version:
            files.discard(*stored)
        if saved:
            return saved


@transaction.atomic
def _save(
    version: TruthVersion,
    preview: Preview,
    options: TruthOptions,
    sources: Sequence[tuple[str, str]],
    read_by: str,
) -> TruthVersion | None:
    """Save the version and return it, or return the latest if that has the same source.

    None means that another load was quicker, so the files must be read again to build on that one.
    """
    challenge = version.challenge
    challenge.lock_unchanged(read_by)
    latest = challenge.truth_versions.first()
    if _comes_from(latest, version.preview.get("source", "")):
        return latest
    if latest != preview.builds_on:
        return None
    action = "history loaded" if options.history_only else "truth loaded"
    _add_version(version, action, numbered=not options.history_only)
    for name, file in sources:
        version.sources.create(challenge=challenge, name=name[-200:], file=file)
    return version


def _comes_from(version: TruthVersion | None, source: str) -> bool:
    return bool(version and source and version.preview.get("source") == source and not version.restores)


def _new_version(
    challenge: Challenge, preview: Preview, options: TruthOptions, actor: Team | None
) -> TruthVersion:
    """Store the preview's truth, and return its unsaved version. That is final once every target is."""
    observations, latest = preview.require_loadable(), preview.builds_on
    revisions = latest.revisions if latest else ""
    if dated := preview.truth.revisions:
        earlier = latest.read_revisions() if latest else None
        revisions = files.store("truth", (dated.over(earlier) if earlier else dated).pack())
    assert preview.truth.observations is not None
    loaded, current = preview.truth.observations.targets, current_truth(challenge)
    others = observations.within(challenge.definition).targets - loaded
    final = set(loaded) if options.final else set()
    if current:
        final |= others if current.is_final else others.intersection(current.preview.get("final_targets", []))
    return TruthVersion(
        challenge=challenge,
        is_final=options.final and others <= final,
        observations=files.store("truth", observations.pack()),
        revisions=revisions,
        has_history=len(observations.history(challenge.definition)) > 0,
        preview=preview.facts | {"final_targets": sorted(final), "kept_targets": sorted(others)},
        loaded_by=actor,
    )


@transaction.atomic
def roll_back(to: TruthVersion, actor: Team | None, reason: str) -> TruthVersion:
    """Add a new version with the values of an earlier one."""
    kept = {
        name: getattr(to, name)
        for name in ("challenge", "is_final", "observations", "revisions", "has_history")
    }
    version = TruthVersion(
        **kept, preview={**to.preview, "changes": None}, restores=to.number, loaded_by=actor
    )
    _add_version(version, f"truth rolled back to version {to.number}", reason=require_reason(reason))
    return version


def _add_version(version: TruthVersion, action: str, numbered: bool = True, reason: str = "") -> None:
    challenge = version.challenge
    challenge.lock()
    record_what_is_public(challenge)
    if numbered:
        latest = current_truth(challenge)
        version.number = (latest.number or 0) + 1 if latest else 1
    version.save()
    record_what_is_public(challenge)
    audit.record(action, version.loaded_by, challenge.slug, detail=str(version), reason=reason)
    challenge.inputs_changed()

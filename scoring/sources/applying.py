"""Loading a source's answer as truth, in one transaction with the record of having done so."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from django.db import transaction

from core import audit
from formats.truth import TruthOptions
from formats.truth.recipes import Recipe, recipe_of
from scoring.models import TruthVersion
from scoring.sources.models import Source, SourceRun
from scoring.truth import load_truth, options_from
from scoring.truth.previews import Preview
from teams.models import Team
from web.refusals import Refusal


def for_a_source(options: TruthOptions) -> TruthOptions:
    """Return the options as every source uses them.

    A source leaves other targets alone, and may start before the season. `strict` is off, since a doubtful
    answer is held instead, and an organizer can then apply it.
    """
    return replace(options, keep_other_targets=True, may_precede_challenge=True, strict=False)


def options_of(source: Source) -> TruthOptions:
    """Return the options by which the source's answers are read. Refuse a recipe that no longer fits."""
    return for_a_source(options_from(source.recipe, source.challenge.definition))


def tidy_recipe(source: Source) -> Recipe:
    """Return the source's recipe in the form in which the editor takes it. It is stored as it was given."""
    try:
        return recipe_of(options_from(source.recipe, source.challenge.definition))
    except Refusal:
        # A column is mapped to a target that the challenge no longer has.
        return {name: value for name, value in source.recipe.items() if value and name != "column"}


@contextmanager
def applying(
    run: SourceRun, options: TruthOptions, actor: Team | None, vet: Callable[[Preview], None]
) -> Iterator[TruthVersion]:
    """Load the run's answer unless `vet` raises, and yield the version before it is committed.

    What the block writes is committed with the version, and if the block raises, nothing is loaded. So no
    crash leaves a version whose run does not know of it. The block has the challenge's lock.
    """
    assert run.answer
    source = run.source
    with ExitStack() as stack:

        def vet_and_begin(preview: Preview) -> None:
            """Begin the transaction once the answer is read, since reading must hold up no other writer."""
            vet(preview)
            stack.enter_context(transaction.atomic())

        version = load_truth(source.challenge, [run.answer.as_upload()], options, actor, vet=vet_and_begin)
        version.preview["from_source"] = {"id": source.pk, "name": source.name, "run": run.pk}
        version.save(update_fields=["preview"])
        audit.record("source applied", actor, source.challenge.slug, detail=f"{source}: {version}")
        yield version

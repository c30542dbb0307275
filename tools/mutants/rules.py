"""The rules that mutation testing covers, where their code is, and which tests must guard it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Target:
    """A source file, or some of its functions, with the tests that must catch its mutants."""

    file: str
    # These are the names of test files, without `test_` and `.py`, separated by spaces.
    tests: str
    # Without any, the target is every function of the file that no earlier target has named.
    functions: tuple[str, ...] = ()

    @property
    def test_files(self) -> list[Path]:
        """Return the paths of the target's tests. Raise LookupError if a name matches no file."""
        test_files = []
        for name in self.tests.split():
            paths = sorted(Path("tests").rglob(f"test_{name}.py"))
            if not paths:
                raise LookupError(f"There is no test_{name}.py, which is to guard {self.file}.")
            test_files += paths
        return test_files


RULES = {
    "selections": [
        Target("results/selection.py", "selection_rules selection_form fair_ranks"),
        Target("results/boards/saved_selections.py", "saved_selections"),
        Target("results/api/saved_selections.py", "saved_selections"),
        Target("results/views/saved_selections.py", "saved_selections"),
    ],
    "known when": [
        Target("scoring/truth/versions.py", "known_when truth_loads truth_rules"),
        Target("challenges/deadlines/hindsight.py", "known_when", ("known_by",)),
        Target("scoring/runs/plans.py", "known_when plans history added_categories faulty_methods"),
    ],
    "issuing": [
        Target(
            "scoring/ensembles/issuing.py",
            "issuing_rules ensembles latecomers outdated_issues choices_of_members faulty_methods "
            "named_ensembles given_weights",
        ),
        Target(
            "scoring/runs/building.py",
            "issuing_rules ensembles plans",
            ("rebuild", "_rounds_and_keys", "_build_and_store"),
        ),
        Target(
            "scoring/ensembles/members.py",
            "issuing_rules ensembles choices_of_members named_ensembles given_weights",
        ),
        Target("scoring/ensembles/choices.py", "issuing_rules ensembles choices_of_members given_weights"),
        Target("scoring/ensembles/failures.py", "faulty_methods"),
        Target("descriptions/designations.py", "issuing_rules"),
        Target("scoring/ensembles/question_keys.py", "issuing_rules choices_of_members"),
        Target("scoring/ensembles/latecomers.py", "issuing_rules latecomers"),
        Target("scoring/ensembles/outdated.py", "issuing_rules outdated_issues latecomers"),
        Target("scoring/ensembles/sources.py", "issuing_rules outdated_issues"),
    ],
    "deadlines": [
        Target("challenges/deadlines/schedule.py", "deadlines running hindsight clock_steps"),
        Target("challenges/deadlines/moves.py", "deadlines hindsight edits held_files foreseeing_issues"),
        Target("challenges/deadlines/hindsight.py", "hindsight held_files clock_steps"),
        Target("challenges/edits/rounds.py", "edits deadlines"),
        Target("challenges/edits/binding.py", "binding edits editor running"),
        Target(
            "challenges/upper_packages/queries.py",
            "deadlines hindsight edits binding held_files editor running",
            (
                "rounds_with_candidate_files",
                "rounds_with_accepted_or_unchecked_files",
                "delete_submissions",
                "credit_late_descriptions",
                "observed_periods",
            ),
        ),
    ],
    "counting": [
        Target("submissions/counting.py", "counting uploads held_files running order_after_clock_steps"),
        Target(
            "submissions/models.py",
            "counting uploads held_files running order_after_clock_steps",
            (
                "SubmissionQuerySet.candidates",
                "SubmissionQuerySet.waiting_for_admission",
                "SubmissionQuerySet._accepted_and_in_force",
            ),
        ),
        Target("submissions/completeness.py", "counting ranks entrants"),
        Target(
            "submissions/intake.py",
            "intake_rules uploads counting held_files hindsight running several_models clock_steps "
            "order_after_clock_steps",
        ),
        Target("submissions/admission.py", "intake_rules held_files"),
    ],
    "eligibility": [
        Target("participation/eligibility.py", "participation counting"),
        Target("participation/reminders.py", "participation counting deadlines crowds"),
    ],
    "ranking": [
        Target(
            "results/boards/leaderboards.py",
            "ranks board_edges fair_ranks leaderboards audience rank_exceptions shared_levels board_warnings",
        ),
        Target("results/boards/kept_boards.py", "kept_boards"),
        Target("scoring/entrants.py", "entrants ranks counting leaderboards outdated_issues"),
    ],
    "audience": [
        Target("results/audience.py", "results_view audience privacy history fair_ranks ensembles"),
        Target("results/privacy.py", "export_metadata privacy", ("public_metadata", "_public_value")),
        Target("results/privacy.py", "privacy"),
    ],
    "closing": [
        Target("portal/closing.py", "closing"),
    ],
}

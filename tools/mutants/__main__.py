"""`python -m tools.mutants [TEXT...]` tries the mutants whose description holds one of the texts, or all."""

import sys
from pathlib import Path

import pytest

from tools.mutants.making import Mutant, mutants_of
from tools.mutants.running import Runner

# By rule, its files, each with the tests that must catch its mutants.
RULES = {
    "deadlines": {
        "challenges/deadlines/schedule.py": "deadlines running hindsight",
        "challenges/deadlines/moves.py": "deadlines hindsight edits held_files",
        "challenges/deadlines/hindsight.py": "hindsight held_files",
        "challenges/round_edits.py": "edits deadlines",
        "challenges/binding.py": "binding edits editor running",
    },
    "counting": {
        "submissions/counting.py": "counting uploads held_files running",
        "submissions/coverage.py": "counting ranks",
        "submissions/intake.py": "uploads counting held_files hindsight running",
        "submissions/admission.py": "held_files",
    },
    "eligibility": {
        "participation/eligibility.py": "participation counting",
        "participation/reminders.py": "participation counting deadlines crowds",
    },
    "ranking": {
        "results/leaderboards.py": "ranks board_edges fair_ranks leaderboards audience",
        "scoring/entrants.py": "entrants ranks counting leaderboards",
    },
    "audience": {
        "results/audience.py": "audience results_view privacy history fair_ranks ensembles",
        "results/privacy.py": "privacy",
    },
    "closing": {"portal/closing.py": "closing"},
}
HARMLESS = Path(__file__).with_name("harmless.txt")


def main(texts: list[str]) -> int:
    def wanted(path: str) -> list[Mutant]:
        return [m for m in mutants_of(Path(path)) if not texts or any(text in str(m) for text in texts)]

    by_rule = {rule: [mutant for path in files for mutant in wanted(path)] for rule, files in RULES.items()}
    mutants = [mutant for mutants in by_rule.values() for mutant in mutants]
    test_files = {
        Path(path): [f"test_{name}" for name in names.split()]
        for files in RULES.values()
        for path, names in files.items()
    }
    needed = {name for mutant in mutants for name in test_files[mutant.path]}
    tests = [str(path) for path in sorted(Path("tests").rglob("test_*.py")) if path.stem in needed]
    print(f"Trying {len(mutants)} mutants.", flush=True)
    runner = Runner(mutants, test_files)
    if failed := pytest.main([*tests, "--quiet", "--capture=no", "-p", "no:cacheprovider"], [_Late(runner)]):
        return failed
    for rule, tried in by_rule.items():
        surviving = sum(mutant in runner.survivors for mutant in tried)
        print(f"{rule}: {len(tried)} mutants, {len(tried) - surviving} caught, {surviving} survive")
    harmless = HARMLESS.read_text().splitlines()
    unexplained = [mutant for mutant in runner.survivors if str(mutant) not in harmless]
    print(f"{len(unexplained)} survivors are not explained in {HARMLESS.name}.", *unexplained, sep="\n")
    return int(bool(unexplained))


class _Late:
    """Registers the runner after pytest-django, so that its database fixture is the one in force."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    def pytest_configure(self, config: pytest.Config) -> None:
        config.pluginmanager.register(self.runner)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

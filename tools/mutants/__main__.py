"""`python -m tools.mutants [TEXT...]` tries the mutants whose rule or description holds a text, or all."""

import argparse
import os
import sys
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import pytest

from tools.mutants.making import Mutant, mutants_by_target
from tools.mutants.rules import RULES
from tools.mutants.running import Runner, remembered_catches

HARMLESS = Path(__file__).with_name("harmless.txt")


def main() -> int:
    """Try the mutants that the command line asks for, print a report, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m tools.mutants", description=__doc__)
    parser.add_argument("texts", metavar="TEXT", nargs="*", help="a rule, a file, a function or a change")
    parser.add_argument("--processes", type=int, default=os.cpu_count() or 1, help="how many run at once")
    parser.add_argument("--uncaught", action="store_true", help="leave out those that an earlier run caught")
    options = parser.parse_args()
    left_out = remembered_catches() if options.uncaught else {}

    harmless = {line for line in HARMLESS.read_text().splitlines() if line and not line.startswith("#")}
    every_mutant = mutants_by_target(list(chain.from_iterable(RULES.values())))
    wanted_by_rule: dict[str, list[Mutant]] = {rule: [] for rule in RULES}
    to_try = {}
    for rule, targets in RULES.items():
        for target in targets:
            wanted = [
                mutant
                for mutant in every_mutant[target]
                if str(mutant) not in left_out and _is_asked_for(mutant, rule, options.texts)
            ]
            wanted_by_rule[rule] += wanted
            # No test can catch a harmless one, so trying it would only run them all.
            unexplained = [mutant for mutant in wanted if str(mutant) not in harmless]
            if unexplained:
                to_try[target] = unexplained
    if not to_try:
        parser.error("There is no such mutant to try.")

    runner = Runner(to_try, options.processes)
    test_files: set[str] = set()
    for target in to_try:
        test_files.update(str(path) for path in target.test_files)
    arguments = [*sorted(test_files), "--quiet", "--capture=no", "-p", "no:cacheprovider"]
    pytest_status = pytest.main(arguments, plugins=[_LateRegistration(runner)])
    if pytest_status != pytest.ExitCode.OK:
        return pytest_status

    descriptions = {str(mutant) for mutant in chain.from_iterable(every_mutant.values())}
    has_problems = _print_report(runner, wanted_by_rule, harmless, stale_lines=harmless - descriptions)
    return 1 if has_problems else 0


def _is_asked_for(mutant: Mutant, rule: str, texts: list[str]) -> bool:
    """Return whether any text names the mutant's rule or is in its description, or there are no texts."""
    if not texts or rule in texts:
        return True
    return any(text in str(mutant) for text in texts if text not in RULES)


def _print_report(
    runner: Runner, wanted_by_rule: dict[str, list[Mutant]], harmless: set[str], stale_lines: set[str]
) -> bool:
    """Print each rule's counts, and then whatever needs attention. Return whether anything does."""
    undecided: list[Mutant] = []
    for rule, mutants in wanted_by_rule.items():
        if not mutants:
            continue
        explained = {mutant for mutant in mutants if str(mutant) in harmless}
        caught = runner.caught.intersection(mutants)
        surviving = set(runner.survivors).intersection(mutants)
        undecided += set(mutants) - explained - caught - surviving
        print(
            f"{rule}: {len(mutants)} mutants, {len(caught)} caught, "
            f"{len(explained)} harmless, {len(surviving)} survive"
        )
    problems: dict[str, Sequence[object]] = {
        f"These survive, and {HARMLESS.name} does not explain them:": runner.survivors,
        "These were starved or killed each time, so try them again:": undecided,
        f"These lines of {HARMLESS.name} are about code that has gone:": sorted(stale_lines),
    }
    for heading, lines in problems.items():
        if lines:
            print(heading, *lines, sep="\n")
    return any(problems.values())


class _LateRegistration:
    """A plugin that adds the runner after pytest-django, so that the runner's database fixture wins."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    def pytest_configure(self, config: pytest.Config) -> None:
        """Register the runner, now that the installed plugins are loaded."""
        config.pluginmanager.register(self.runner)


if __name__ == "__main__":
    sys.exit(main())

"""`python -m tools.mutants [TEXT...]` tries the mutants whose rule or description holds a text, or all."""

import argparse
import os
import sys
from pathlib import Path

import pytest

from tools.mutants.making import Mutant, mutants_by_target
from tools.mutants.rules import RULES
from tools.mutants.running import Runner, remembered_catches

HARMLESS = Path(__file__).with_name("harmless.txt")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.mutants", description=__doc__)
    parser.add_argument("texts", metavar="TEXT", nargs="*", help="a rule, a file, a function or a change")
    parser.add_argument("--processes", type=int, default=os.cpu_count() or 1, help="how many run at once")
    parser.add_argument("--uncaught", action="store_true", help="leave out those that an earlier run caught")
    options = parser.parse_args()
    left_out = remembered_catches() if options.uncaught else {}

    def is_wanted(rule: str, mutant: Mutant) -> bool:
        if str(mutant) in left_out:
            return False
        matches = (text == rule if text in RULES else text in str(mutant) for text in options.texts)
        return not options.texts or any(matches)

    harmless = {line for line in HARMLESS.read_text().splitlines() if line and not line.startswith("#")}
    every_mutant = mutants_by_target([target for targets in RULES.values() for target in targets])
    by_rule: dict[str, list[Mutant]] = {rule: [] for rule in RULES}
    to_try = {}
    for rule, targets in RULES.items():
        for target in targets:
            wanted = [mutant for mutant in every_mutant[target] if is_wanted(rule, mutant)]
            by_rule[rule] += wanted
            # No test can catch a harmless one, so trying it would only run them all.
            if unexplained := [mutant for mutant in wanted if str(mutant) not in harmless]:
                to_try[target] = unexplained
    if not to_try:
        parser.error("There is no such mutant to try.")

    runner = Runner(to_try, options.processes)
    tests = sorted({str(path) for target in to_try for path in target.test_files})
    if failed := pytest.main([*tests, "--quiet", "--capture=no", "-p", "no:cacheprovider"], [_Late(runner)]):
        return failed

    undecided: list[Mutant] = []
    for rule, mutants in by_rule.items():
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
    descriptions = {str(mutant) for mutants in every_mutant.values() for mutant in mutants}
    problems = {
        f"These survive, and {HARMLESS.name} does not explain them:": list(map(str, runner.survivors)),
        "These were starved or killed each time, so try them again:": list(map(str, undecided)),
        f"These lines of {HARMLESS.name} are about code that has gone:": sorted(harmless - descriptions),
    }
    for heading, lines in problems.items():
        if lines:
            print(heading, *lines, sep="\n")
    return int(any(problems.values()))


class _Late:
    """Registers the runner after pytest-django, so that its database fixture is the one in force."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    def pytest_configure(self, config: pytest.Config) -> None:
        config.pluginmanager.register(self.runner)


if __name__ == "__main__":
    sys.exit(main())

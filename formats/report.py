"""The report on a file: every kind of problem once, with its count, examples and lines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from formats.codes import ERRORS, FIXES

# A problem shows at most this many examples, and in JSON at most this many of its lines.
EXAMPLES = 5
LINES_SHOWN = 50


@dataclass(frozen=True)
class Offer:
    """A way past a problem in a truth file: the options to add to its recipe, and the words for a button."""

    label: str
    recipe: Mapping[str, Any]


@dataclass(frozen=True)
class Problem:
    """One kind of error or warning in a file, however often it occurs. `formats.codes` lists the codes."""

    code: str
    summary: str
    count: int = 1
    examples: Sequence[str] = ()
    lines: ArrayLike = ()
    # This lists the offences that have no line, such as missing rows. Only the full download calls it.
    every_case: Callable[[], Sequence[str]] = tuple
    # The last three are for truth alone. The subject names the column that the problem is about, if any.
    offers: Sequence[Offer] = ()
    subject: str = ""
    # A mild warning is no doubt, even if others of its code are.
    is_mild: bool = False

    @property
    def is_error(self) -> bool:
        """Tell whether the problem rejects the file, unlike a warning."""
        return self.code in ERRORS

    @property
    def line_numbers(self) -> NDArray[np.int64]:
        """Return the file's lines that have the problem, as one sorted array in which a line may repeat."""
        return np.sort(np.asarray(self.lines, dtype=np.int64), axis=None)

    @property
    def message(self) -> str:
        """Return the summary and the examples as one paragraph."""
        sentences = [self.summary]
        for example in self.examples:
            sentences.append(example if example.endswith((".", "?")) else f"{example}.")
        return " ".join(sentences)

    def as_json(self) -> dict[str, Any]:
        """Return the problem as the API shows it, with its first lines and the way to fix it."""
        return {
            "code": self.code,
            "message": self.message,
            "count": int(self.count),
            "lines": sorted(set(self.line_numbers[:LINES_SHOWN].tolist())),
            "summary": self.summary,
            "examples": list(self.examples),
            "fix": FIXES[self.code],
        }


class Unreadable(Exception):
    """The file cannot be read any further. `problem` says why."""

    def __init__(
        self, code: str, summary: str, lines: Sequence[int] = (), offers: Sequence[Offer] = ()
    ) -> None:
        super().__init__(summary)
        self.problem = Problem(code, summary, lines=lines, offers=offers)


@dataclass
class Report:
    """The problems of a file, in the order in which they were found."""

    problems: list[Problem] = field(default_factory=list)

    def add(self, problem: Problem) -> None:
        """Add a problem to the end of the report."""
        self.problems.append(problem)

    def add_sections(self, reports: Mapping[str, "Report"]) -> None:
        """Add the reports on named sections of a file, merged into one problem for each code.

        Each summary is preceded by the name of its section, unless that name is empty.
        """
        problems_by_code: dict[str, list[tuple[str, Problem]]] = {}
        for name, report in reports.items():
            for problem in report.problems:
                problems_by_code.setdefault(problem.code, []).append((name, problem))
        for named_problems in problems_by_code.values():
            self.problems.append(_merge_problems(named_problems))

    add_parts = add_sections  # Programs written for release 2 use this name.

    @property
    def errors(self) -> list[Problem]:
        """Return the problems that reject the file."""
        return [problem for problem in self.problems if problem.is_error]

    @property
    def warnings(self) -> list[Problem]:
        """Return the problems that do not reject the file."""
        return [problem for problem in self.problems if not problem.is_error]

    def as_json(self) -> dict[str, Any]:
        """Return the verdict as the API shows it: accepted or rejected, with the errors and warnings."""
        return {
            "status": "rejected" if self.errors else "accepted",
            "errors": [problem.as_json() for problem in self.errors],
            "warnings": [problem.as_json() for problem in self.warnings],
        }


def _merge_problems(named_problems: Sequence[tuple[str, Problem]]) -> Problem:
    """Merge problems of one code, each given with the name of its section of the file, into one."""
    first_name, first_problem = named_problems[0]
    if len(named_problems) == 1 and not first_name:
        return first_problem

    examples_per_section = max(EXAMPLES // len(named_problems), 1)
    summaries = []
    examples: list[str] = []
    for name, problem in named_problems[:EXAMPLES]:
        summaries.append(f"{name}: {problem.summary}" if name else problem.summary)
        examples += problem.examples[:examples_per_section]
    if len(named_problems) > EXAMPLES:
        summaries.append(f"The same goes for {len(named_problems) - EXAMPLES} more.")

    def every_case() -> list[str]:
        """List the offences without a line of all sections, each after its section's name."""
        return [f"{name}: {case}" for name, problem in named_problems for case in problem.every_case()]

    offers_by_label = {offer.label: offer for _, problem in named_problems for offer in problem.offers}
    return Problem(
        code=first_problem.code,
        summary=" ".join(summaries),
        count=sum(problem.count for _, problem in named_problems),
        examples=examples,
        lines=np.concatenate([problem.line_numbers for _, problem in named_problems]),
        every_case=every_case,
        offers=list(offers_by_label.values()),
        subject=first_problem.subject,
        is_mild=all(problem.is_mild for _, problem in named_problems),
    )


def problems_as_text(errors: Sequence[dict[str, Any]], warnings: Sequence[dict[str, Any]]) -> str:
    """Write out a report's errors and warnings, given in their JSON form, for a terminal or a mail."""
    lines = []
    for severity, problems in (("Error", errors), ("Warning", warnings)):
        for problem in problems:
            lines.append(f"{severity} [{problem['code']}]: {problem['summary']}")
            lines += [f"    {example}" for example in problem["examples"]]
            lines.append(f"    To do: {problem['fix']}")
    return "\n".join(lines)

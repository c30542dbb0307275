"""Making mutants with mutmut's operators, and putting one into the running process."""

import gc
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import libcst as cst
from libcst.metadata import MetadataWrapper, ParentNodeProvider, PositionProvider
from mutmut.mutation.mutators import mutation_operators

from tools.mutants.rules import Target

# By the absolute path of its file and its qualified name.
LiveFunctions = Mapping[tuple[str, str], Sequence[FunctionType]]
# The others change wording, or put in a None that only ever crashes.
_OPERATORS = (
    "number",
    "name",
    "operator",
    "operator.unary",
    "keyword",
    "if_expression",
    "assignment.augmented",
)
_SHOWN = (cst.BaseExpression, cst.BaseSmallStatement, cst.BaseStatement)
_LOOKUPS = ("filter", "exclude", "update")
# What these are given is wording.
_MESSAGES = ("Refusal", "invalid", "Notice", "listing", "in_zone", "counted")


@dataclass(frozen=True, eq=False)
class Mutant:
    path: Path
    function: str
    # The lines of the statement that it changes.
    lines: range
    change: str
    module: cst.Module
    node: cst.CSTNode
    replacement: Any

    def __str__(self) -> str:
        return f"{self.path.as_posix()} {self.function}: {self.change}"

    def install(self, functions: LiveFunctions) -> None:
        """Give the live function its mutated code."""
        name = str(self.path.resolve())
        mutated = self.module.deep_replace(self.node, self.replacement).code
        codes = {code.co_qualname: code for code in _nested(compile(mutated, name, "exec"))}
        (live,) = functions[name, self.function]
        live.__code__ = codes[self.function]


def live_functions(paths: Collection[Path]) -> LiveFunctions:
    """Import those files and find their functions, behind any decorator."""
    for path in paths:
        import_module(".".join(path.with_suffix("").parts))
    names = {str(path.resolve()) for path in paths}
    found = defaultdict(list)
    gc.unfreeze()  # Frozen objects are not listed.
    for candidate in gc.get_objects():
        if type(candidate) is FunctionType and candidate.__code__.co_filename in names:
            found[candidate.__code__.co_filename, candidate.__code__.co_qualname].append(candidate)
    gc.freeze()
    return found


def mutants_by_target(targets: Sequence[Target]) -> dict[Target, list[Mutant]]:
    """Make every target's mutants. One that two targets cover belongs to the first."""
    unclaimed = {file: list(mutants_of(Path(file))) for file in {target.file for target in targets}}
    found = {}
    for target in targets:
        mutants = unclaimed[target.file]
        if missing := set(target.functions) - {mutant.function for mutant in mutants}:
            raise LookupError(f"{target.file} has nothing to mutate in {', '.join(sorted(missing))}.")
        found[target] = [
            mutant for mutant in mutants if not target.functions or mutant.function in target.functions
        ]
        unclaimed[target.file] = [mutant for mutant in mutants if mutant not in found[target]]
    return found


def _nested(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield inner
            yield from _nested(inner)


def _replacements(node: cst.CSTNode) -> Iterator[Any]:
    for kind, name, operator in mutation_operators:
        if name in _OPERATORS and isinstance(node, kind):
            yield from operator(node)
    if (
        isinstance(node, cst.Call)
        and isinstance(node.func, cst.Attribute)
        and node.func.attr.value in _LOOKUPS
    ):
        for dropped in node.args:  # A query that loses one of its conditions.
            yield node.with_changes(args=[argument for argument in node.args if argument is not dropped])
    if isinstance(node, cst.Expr) and isinstance(node.value, cst.Call):  # A call that is left out.
        yield cst.Pass()


def mutants_of(path: Path) -> Iterator[Mutant]:
    """Only what is in the body of a function is mutated."""
    wrapper = MetadataWrapper(cst.parse_module(path.read_text()))
    module, parents = wrapper.module, wrapper.resolve(ParentNodeProvider)
    positions = wrapper.resolve(PositionProvider)

    def text(node: cst.CSTNode) -> str:
        return re.sub(r"\s+", " ", module.code_for_node(node)).strip()

    times_made: Counter[tuple[str, str]] = Counter()
    for node in sorted(
        positions, key=lambda node: (positions[node].start.line, positions[node].start.column)
    ):
        around = [node]
        while around[-1] in parents:
            around.append(parents[around[-1]])
        scopes = [each for each in around[:0:-1] if isinstance(each, cst.ClassDef | cst.FunctionDef)]
        function = next((scope for scope in scopes if isinstance(scope, cst.FunctionDef)), None)
        if function is None or function.body not in around or any(map(_is_wording, around[1:])):
            continue
        name = ".".join(scope.name.value for scope in scopes[: scopes.index(function) + 1])
        statement = positions[next(each for each in around if isinstance(each, cst.BaseStatement))]
        lines = range(statement.start.line, statement.end.line + 1)
        for replacement in _replacements(node):
            # A number or an operator says little alone, so it is shown in what holds it.
            shown = next(each for each in around if isinstance(each, _SHOWN) and len(text(each)) > 12)
            after = shown.deep_replace(node, replacement)
            change = f"{text(shown)} => {text(after)}"
            # Mutants are remembered and explained by their descriptions, so no two may share one.
            times_made[name, change] += 1
            if times_made[name, change] > 1:
                change += f" (number {times_made[name, change]})"
            yield Mutant(path, name, lines, change, module, node, replacement)


def _is_wording(node: cst.CSTNode) -> bool:
    is_message = (
        isinstance(node, cst.Call) and isinstance(node.func, cst.Name) and node.func.value in _MESSAGES
    )
    return is_message or isinstance(node, cst.FormattedString | cst.Annotation)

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
from libcst import matchers
from libcst.metadata import MetadataWrapper, ParentNodeProvider, PositionProvider
from mutmut.mutation.mutators import mutation_operators

from tools.mutants.rules import Target

# Function objects, by the absolute path of their file and their qualified name.
LiveFunctions = Mapping[tuple[str, str], Sequence[FunctionType]]
# mutmut's other operators change wording, or put in a None that only ever crashes.
_OPERATORS = (
    "number",
    "name",
    "operator",
    "operator.unary",
    "keyword",
    "if_expression",
    "assignment.augmented",
)
_QUOTABLE_NODES = (cst.BaseExpression, cst.BaseSmallStatement, cst.BaseStatement)
_SHORTEST_QUOTE = 13
_QUERY_METHODS = ("filter", "exclude", "update")
# The arguments of these are wording, and are not mutated.
_WORDING_FUNCTIONS = ("Refusal", "invalid", "Notice", "listing", "in_zone", "counted")


@dataclass(frozen=True, eq=False)
class Mutant:
    """One small change to one function, which some test should notice."""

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
        """Replace the code of the mutant's function in this process with the mutated code, for good."""
        file_name = str(self.path.resolve())
        mutated_source = self.module.deep_replace(self.node, self.replacement).code
        compiled = compile(mutated_source, file_name, "exec")
        code_by_name = {code.co_qualname: code for code in _nested_code_objects(compiled)}
        (live_function,) = functions[file_name, self.function]
        live_function.__code__ = code_by_name[self.function]


def live_functions(paths: Collection[Path]) -> LiveFunctions:
    """Import those files and find their functions, behind any decorator."""
    for path in paths:
        import_module(".".join(path.with_suffix("").parts))
    file_names = {str(path.resolve()) for path in paths}
    functions = defaultdict(list)
    gc.unfreeze()  # Frozen objects are not listed.
    for candidate in gc.get_objects():
        if type(candidate) is FunctionType and candidate.__code__.co_filename in file_names:
            functions[candidate.__code__.co_filename, candidate.__code__.co_qualname].append(candidate)
    gc.freeze()
    return functions


def mutants_by_target(targets: Sequence[Target]) -> dict[Target, list[Mutant]]:
    """Return the mutants of each target. One that two targets cover belongs to the first.

    Raise LookupError if a target names a function that has no mutants.
    """
    files = {target.file for target in targets}
    unclaimed = {file: list(mutants_of(Path(file))) for file in files}
    claimed = {}
    for target in targets:
        mutants = unclaimed[target.file]
        missing = set(target.functions) - {mutant.function for mutant in mutants}
        if missing:
            raise LookupError(f"{target.file} has nothing to mutate in {', '.join(sorted(missing))}.")
        claimed[target] = [
            mutant for mutant in mutants if not target.functions or mutant.function in target.functions
        ]
        unclaimed[target.file] = [mutant for mutant in mutants if mutant not in claimed[target]]
    return claimed


def _nested_code_objects(code: CodeType) -> Iterator[CodeType]:
    """Yield the compiled code of every function and class inside some code, at any depth."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield inner
            yield from _nested_code_objects(inner)


def _replacements(node: cst.CSTNode) -> Iterator[Any]:
    """Yield what may stand in a node's place.

    That is each of mutmut's changes, a query with one argument dropped, or `pass` in place of a call.
    """
    for kind, name, operator in mutation_operators:
        if name in _OPERATORS and isinstance(node, kind):
            yield from operator(node)
    if isinstance(node, cst.Call) and _is_query(node):
        for dropped in node.args:
            yield node.with_changes(args=[argument for argument in node.args if argument is not dropped])
    if isinstance(node, cst.Expr) and isinstance(node.value, cst.Call):
        yield _without_effect(node)


def _without_effect(call: cst.Expr) -> cst.BaseSmallStatement:
    """Return a statement that does nothing, to stand in the place of a call.

    A method that calls `super()` has a closure, and Python refuses to give it code that needs none.
    """
    if matchers.findall(call, matchers.Name("super")):
        return cst.Expr(cst.parse_expression("super()"))
    return cst.Pass()


def _is_query(call: cst.Call) -> bool:
    """Return whether a call is of a method such as `filter`, whose arguments can be dropped one by one."""
    return isinstance(call.func, cst.Attribute) and call.func.attr.value in _QUERY_METHODS


def mutants_of(path: Path) -> Iterator[Mutant]:
    """Yield every mutant of a source file, from its top down. Only the bodies of functions are mutated.

    Messages, f-strings and annotations are left alone.
    """
    wrapper = MetadataWrapper(cst.parse_module(path.read_text()))
    module = wrapper.module
    parents = wrapper.resolve(ParentNodeProvider)
    positions = wrapper.resolve(PositionProvider)
    nodes = sorted(positions, key=lambda node: (positions[node].start.line, positions[node].start.column))

    times_made: Counter[tuple[str, str]] = Counter()
    for node in nodes:
        # This is the node, its parent, and so on up to the module.
        lineage = [node]
        while lineage[-1] in parents:
            lineage.append(parents[lineage[-1]])
        function_name = _enclosing_function_name(lineage)
        if function_name is None or any(_is_wording(ancestor) for ancestor in lineage[1:]):
            continue
        statement = next(outer for outer in lineage if isinstance(outer, cst.BaseStatement))
        lines = range(positions[statement].start.line, positions[statement].end.line + 1)
        for replacement in _replacements(node):
            change = _describe_change(module, lineage, replacement)
            # Mutants are remembered and explained by their descriptions, so no two may share one.
            times_made[function_name, change] += 1
            if times_made[function_name, change] > 1:
                change += f" (number {times_made[function_name, change]})"
            yield Mutant(path, function_name, lines, change, module, node, replacement)


def _enclosing_function_name(lineage: list[cst.CSTNode]) -> str | None:
    """Return the qualified name of the outermost function whose body has the node `lineage[0]`, if any."""
    names = []
    for ancestor in reversed(lineage[1:]):
        if isinstance(ancestor, cst.ClassDef | cst.FunctionDef):
            names.append(ancestor.name.value)
        if isinstance(ancestor, cst.FunctionDef):
            return ".".join(names) if ancestor.body in lineage else None
    return None


def _describe_change(module: cst.Module, lineage: list[cst.CSTNode], replacement: Any) -> str:
    """Return "before => after" for the replacement of the node `lineage[0]`.

    A number or an operator says little alone, so the nearest expression or statement around it is quoted
    that is long enough to recognise.
    """
    before = next(
        outer
        for outer in lineage
        if isinstance(outer, _QUOTABLE_NODES) and len(_source_on_one_line(module, outer)) >= _SHORTEST_QUOTE
    )
    after = before.deep_replace(lineage[0], replacement)
    return f"{_source_on_one_line(module, before)} => {_source_on_one_line(module, after)}"


def _source_on_one_line(module: cst.Module, node: cst.CSTNode) -> str:
    """Return a node's source code, with each run of white space as one space."""
    return re.sub(r"\s+", " ", module.code_for_node(node)).strip()


def _is_wording(node: cst.CSTNode) -> bool:
    """Return whether a node is a message, an f-string or an annotation, whose contents are not mutated."""
    is_message = (
        isinstance(node, cst.Call)
        and isinstance(node.func, cst.Name)
        and node.func.value in _WORDING_FUNCTIONS
    )
    return is_message or isinstance(node, cst.FormattedString | cst.Annotation)

"""YAML in which a value is what was typed: `no`, `01001` and `-05:00` all stay text."""

from typing import Any

import yaml
from yaml.composer import Composer
from yaml.constructor import SafeConstructor
from yaml.resolver import Resolver

from formats.limits import DOCUMENT_MEGABYTES, MEGABYTE

# Each name, value, list and mapping is one item. A location with all its fields has about a dozen.
MOST_ITEMS = 750_000
_MOST_DEPTH = 30
# Null is the only type that is inferred from how a value looks. Every other value stays text.
_INFERRED_TAGS = ("tag:yaml.org,2002:null",)
# A longer text is parsed by libyaml, which is several times as fast. PyYAML words its errors better.
_LONG_TEXT = 100_000


class _TooManyItems(Exception):
    """A document has more than MOST_ITEMS names and values."""


class _StrictLoader(Composer, SafeConstructor, Resolver):
    """A loader that builds a document from a parser's events, and refuses what is unsafe or ambiguous."""

    yaml_implicit_resolvers = {
        first_character: [(tag, pattern) for tag, pattern in resolvers if tag in _INFERRED_TAGS]
        for first_character, resolvers in Resolver.yaml_implicit_resolvers.items()
    }

    def __init__(self, parser: Any, tags_as_text: bool) -> None:
        Composer.__init__(self)
        SafeConstructor.__init__(self)
        Resolver.__init__(self)
        self.check_event = parser.check_event
        self.peek_event = parser.peek_event
        self.get_event = parser.get_event
        self.tags_as_text = tags_as_text
        self.depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Build the next node and all below it, refusing references and deep nesting."""
        event = self.peek_event()
        mark = event.start_mark
        # References can unfold a small file into an enormous value.
        if isinstance(event, yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="references (*name) are not supported", problem_mark=mark)
        if self.depth > _MOST_DEPTH:
            raise yaml.MarkedYAMLError(problem="it is nested too deeply", problem_mark=mark)
        self.depth += 1
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        # No message uses the end mark, and it takes a third of the memory.
        node.end_mark = None
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Build a dictionary from a mapping's node, refusing a name that is given twice."""
        seen_names = set()
        for name_node, _ in node.value:
            name = str(name_node.value)
            if name in seen_names:
                raise yaml.MarkedYAMLError(
                    problem=f"{name} is given twice", problem_mark=name_node.start_mark
                )
            seen_names.add(name)
        return super().construct_mapping(node, deep)

    def construct_unknown_tag(self, node: yaml.Node) -> Any:
        """Refuse a value with an unknown tag, or with `tags_as_text` return its text, if it has any."""
        if not self.tags_as_text:
            return self.construct_undefined(node)
        return str(node.value) if isinstance(node, yaml.ScalarNode) else ""

    # PyYAML looks under None for a tag that has no constructor of its own.
    yaml_constructors = {**SafeConstructor.yaml_constructors, None: construct_unknown_tag}


def load_yaml(text: str, *, tags_as_text: bool = False) -> Any:
    """Parse YAML with each plain value but null kept as text, or raise ValueError with the line or limit.

    It refuses references, a name that is given twice, deep nesting and unknown tags. With `tags_as_text`, a
    value with such a tag, as in `!expr code`, is read as its text.
    """
    if len(text.encode(errors="replace")) > DOCUMENT_MEGABYTES * MEGABYTE:
        raise ValueError(f"The YAML is past the limit of {DOCUMENT_MEGABYTES} MB.")
    try:
        if len(text) > _LONG_TEXT:
            _require_few_items(text)
        return _StrictLoader(_parser(text), tags_as_text).get_single_data()
    except _TooManyItems:
        raise ValueError(f"The YAML is past the limit of {MOST_ITEMS:,} names and values.") from None
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"The YAML cannot be read{line}: {error.problem}.") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, TypeError):
        raise ValueError("The file is not YAML text.") from None


def _require_few_items(text: str) -> None:
    """Raise _TooManyItems if a text has more than MOST_ITEMS names and values.

    They are counted without being built, which is quick and takes no memory.
    """
    parser = _parser(text)
    item_count = 0
    depth = 0
    while event := parser.get_event():
        if isinstance(event, yaml.NodeEvent):
            item_count += 1
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if item_count > MOST_ITEMS:
            raise _TooManyItems
        # Parsers slow down with depth, and the loader will refuse the text at this point anyway.
        if depth > _MOST_DEPTH + 1:
            return


def _parser(text: str) -> Any:
    """Return a source of the text's parsing events."""
    if len(text) > _LONG_TEXT and yaml.__with_libyaml__:
        return yaml.CSafeLoader(text)
    return yaml.SafeLoader(text)

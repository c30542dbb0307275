"""YAML in which a value is what was typed: `no`, `01001` and `-05:00` all stay text."""

from typing import Any

import yaml

_KEPT_TAGS = ("tag:yaml.org,2002:null",)
_MOST_DEPTH = 30


class _Loader(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark
        # References can unfold a small file into an enormous value.
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="references (*name) are not supported", problem_mark=mark)
        if self.depth > _MOST_DEPTH:
            raise yaml.MarkedYAMLError(problem="it is nested too deeply", problem_mark=mark)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for name, _ in node.value:
            if str(name.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{name.value} is given twice", problem_mark=name.start_mark
                )
            seen.add(str(name.value))
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag in _KEPT_TAGS]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


class _TagsAsText(_Loader):
    def construct_undefined(self, node: yaml.Node) -> Any:
        return str(node.value) if isinstance(node, yaml.ScalarNode) else ""


_TagsAsText.add_constructor(None, _TagsAsText.construct_undefined)


def load_yaml(text: str, *, tags_as_text: bool = False) -> Any:
    """Parse YAML, or raise ValueError with the line at fault.

    With `tags_as_text`, `!expr code` is the text of the code.
    """
    try:
        return yaml.load(text, _TagsAsText if tags_as_text else _Loader)  # noqa: S506 (a SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"The YAML cannot be read{line}: {error.problem}.") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, TypeError):
        raise ValueError("The file is not YAML text.") from None

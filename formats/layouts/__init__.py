"""Layouts: how the rows of a file name a question, a cell and a slot.

Each layout is a module or a folder in this package that sets `LAYOUT` to its subclass of `Layout`. A
definition chooses it by the module's name.
"""

from formats.definitions.choices import layout_classes
from formats.definitions.definition import Definition
from formats.layouts.base import Layout


def layout_of(definition: Definition, round_id: str) -> Layout:
    """Return the layout of the files of that round. It is made once for a definition and a round."""
    memo_key = ("layout", round_id)
    if memo_key not in definition.memo:
        layout_class = layout_classes()[definition.file_layout]
        definition.memo[memo_key] = layout_class(definition, round_id)
    layout: Layout = definition.memo[memo_key]
    return layout

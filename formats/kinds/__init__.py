"""The kinds of forecast.

A new one needs a module, and a line here, in `OUTPUT_TYPES`, in scoring's `RULES` and in the editor.
"""

from formats.definitions.questions import Question
from formats.kinds.base import Kind, answered
from formats.kinds.binary import Binary
from formats.kinds.bins import Bins
from formats.kinds.categories import Categories
from formats.kinds.cdf import Cdf
from formats.kinds.points import Mean, Median
from formats.kinds.quantiles import Quantiles
from formats.kinds.samples import Samples

KINDS: dict[str, type[Kind]] = {
    "binary": Binary,
    "bins": Bins,
    "categories": Categories,
    "cdf": Cdf,
    "mean": Mean,
    "median": Median,
    "quantiles": Quantiles,
    "samples": Samples,
}


def kind_of(question: Question) -> Kind:
    return KINDS[question.kind](question)


__all__ = ["KINDS", "Kind", "answered", "kind_of"]

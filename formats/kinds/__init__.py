"""The kinds of forecast. A new kind is one module and one line here."""

from formats.kinds.base import Kind
from formats.kinds.binary import Binary
from formats.kinds.bins import Bins
from formats.kinds.quantiles import Quantiles

KINDS: dict[str, type[Kind]] = {"binary": Binary, "bins": Bins, "quantiles": Quantiles}

__all__ = ["KINDS", "Kind"]

"""The median. It is the standard method, under the name by which organizers know it."""

from formats.ensemble_methods.standard import Standard
from formats.kinds import Kind


class Median(Standard):
    """The median of amounts. Medians of probabilities would not sum to 1, so those get their mean."""

    title = "Median"

    def supports(self, kind: Kind) -> bool:
        """Return True for every kind but samples."""
        return self.combines(kind)


METHOD = Median()

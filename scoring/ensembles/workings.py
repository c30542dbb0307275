"""How one question's ensemble came about in one round. This is stored with it, for its pages to explain."""

from pydantic import BaseModel

from formats.ensemble_methods.lessons import Lesson
from formats.grid import Grid

# A cell's location, target, period and stratum. Names outlive additions to the challenge, unlike positions.
CellName = tuple[str, str, str, str]


class Workings(BaseModel, frozen=True):
    """The weights of an ensemble's members, what they were learned from, and where members were lacking."""

    # Each member's share of the weight, by `Entrant.key`. In a cell, the members that have it share it all.
    weights: dict[str, float]
    # Whether an organizer gave them.
    are_given: bool = False
    # Whether the definition's `round_outward` held for it.
    may_round: bool = True
    # See `scoring.ensembles.afterwards`.
    is_afterwards: bool = False
    # For a method that learns: what it learned, and from which rounds. Its lists follow `members`.
    lesson: Lesson | None = None
    members: list[str] = []
    rounds_learned_from: list[str] = []
    # By `Entrant.key`, the number of cells that the member answered and in which the method did not use it.
    cells_left_out: dict[str, int] = {}
    # The cells whose value is that of a single member. They are not listed if there is only one member.
    # None if that was not recorded.
    lone_cells: list[CellName] | None = []
    # The number of cells that a member answered, and that got no value for lack of members.
    cells_with_too_few: int = 0

    @property
    def lacks_record(self) -> bool:
        """Return whether the method learns, and no member had a record to learn from."""
        return self.lesson is not None and not any(self.lesson.cells)

    def combines_several(self, grid: Grid, cell: int) -> bool | None:
        """Return whether a cell's value comes from more than one member, or None if that is not known."""
        if sum(map(bool, self.weights.values())) == 1:
            return False
        if self.lone_cells is None:
            return None
        _, *rest_of_name = cell_name(grid, cell)
        # A location may have got another name since, and is still found by its former one.
        find_location = grid.question.location_index.find_exactly
        return not any(
            rest == rest_of_name and find_location(location) == grid.coordinates.location[cell]
            for location, *rest in self.lone_cells
        )


def cell_name(grid: Grid, cell: int) -> CellName:
    """Return the names of a cell's positions on the grid's axes."""
    axes = grid.axes
    location, target, period, stratum = (positions[cell] for positions in grid.coordinates)
    return axes.locations[location], axes.targets[target], axes.periods[period], axes.strata[stratum]

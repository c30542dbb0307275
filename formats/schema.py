"""What every section of a definition is built from."""

import datetime as dt
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

# A date in any other year is taken for a mistake.
YEARS = range(1950, 2201)
YEARS_IN_WORDS = f"from {YEARS[0]} to {YEARS[-1]}"
Day = Annotated[dt.date, Field(ge=dt.date(YEARS[0], 1, 1), le=dt.date(YEARS[-1], 12, 31))]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Text = Annotated[str, StringConstraints(max_length=100_000, pattern=r"^[^\x00]*$")]


class Section(BaseModel):
    """A section of a definition. It cannot be changed, and it refuses fields that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True, serialize_by_alias=True
    )


def require(condition: object, field: str, message: str) -> None:
    """Refuse a definition unless the condition is true, by a ValueError that starts with the field's name."""
    if not condition:
        raise ValueError(f"{field}: {message}")

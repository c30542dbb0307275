"""Finding the date in a file's name, in any of the forms that a column of dates may have."""

import re
from collections.abc import Sequence

from formats.tables.dates import MONTHS, NO_DATE, days_by_reading

_MONTH = "|".join(spelling for name in MONTHS for spelling in (name, name[:4], name[:3]))
_YEAR = r"(?:19|20|21)\d\d"
_GAP = r"[-_., ]{0,2}"
# Each form captures the three pieces of a date, as they come. The surest form is first.
_FORMS = [
    re.compile(rf"(?<!\d){pattern}(?!\d)", re.IGNORECASE)
    for pattern in (
        rf"({_YEAR})[-_. ](\d\d?)[-_. ](\d\d?)",
        rf"({_YEAR})(\d\d)(\d\d)(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?",
        rf"(\d\d?)[-_. ](\d\d?)[-_. ]({_YEAR})",
        rf"({_YEAR}){_GAP}({_MONTH}){_GAP}(\d\d?)",
        rf"(\d\d?)(?:st|nd|rd|th)?{_GAP}({_MONTH}){_GAP}({_YEAR})",
        rf"({_MONTH}){_GAP}(\d\d?)(?:st|nd|rd|th)?{_GAP}({_YEAR})",
        rf"(\d\d?){_GAP}({_MONTH}){_GAP}(\d\d)",
        rf"(\d\d)(\d\d)({_YEAR})",
        r"(\d\d?)[-_.](\d\d?)[-_.](\d\d)",
    )
]


def find_date(name: str) -> tuple[Sequence[int], str]:
    """Return the last date in a name by each reading of `days_by_reading`, and the name without it.

    A name without a date gives no readings.
    """
    for form in _FORMS:
        for match in reversed(list(form.finditer(name))):
            days = days_by_reading("-".join(match.groups()))
            if any(day != NO_DATE for day in days):
                return days, form.sub("", name)
    return (), name

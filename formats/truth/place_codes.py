"""The codes and names that agencies use for places, where the shipped lists have others."""

import re

from formats.locations.atlas import NATION, US
from formats.text import key

# The EU writes EL for Greece. Kosovo has no standard code. The rest are names of the WHO and other compilers.
_COUNTRY_CODES = {
    key(label): code
    for code, labels in {
        "BO": ["Bolivia (Plurinational State of)"],
        "CD": ["Congo (Kinshasa)"],
        "CG": ["Congo (Brazzaville)"],
        "CV": ["Cabo Verde"],
        "GB": ["United Kingdom of Great Britain and Northern Ireland"],
        "GR": ["EL"],
        "IR": ["Iran (Islamic Republic of)"],
        "KG": ["Kyrgyz Republic"],
        "KP": ["Democratic People's Republic of Korea", "Korea, North"],
        "MD": ["Republic of Moldova"],
        "MK": ["Republic of North Macedonia"],
        "MM": ["Burma"],
        "PS": ["occupied Palestinian territory"],
        "SK": ["Slovak Republic"],
        "VA": ["Holy See"],
        "VE": ["Venezuela (Bolivarian Republic of)"],
        "XK": ["XKX", "RKS", "OWID_KOS"],
    }.items()
    for label in labels
}
# Each of these captures a state's or a county's usual code.
_US_CODES = (
    # A county's code with the county 000, as in 39000 or 39,000, stands for the whole state.
    re.compile(r"(\d\d?),?000(?:\.0+)?"),
    # The Census Bureau's ids, as in 0400000US39 and 0500000US39049.
    re.compile(r"0[45]00000US(\d+)"),
    # ISO 3166-2, as in US-OH.
    re.compile(r"US-([A-Z]{2})", re.IGNORECASE),
)
_WHOLE_NATION = re.compile(r"0+(?:\.0+)?|0100000US")


def usual_label(label: str, family: str) -> str:
    """Return the label that the shipped lists have for an agency's code or name, or else the label itself.

    `family` is that of the challenge's `Atlas`.
    """
    if family != US:
        return _COUNTRY_CODES.get(key(label), label)
    code = label.strip()
    if _WHOLE_NATION.fullmatch(code):
        return NATION
    for pattern in _US_CODES:
        if match := pattern.fullmatch(code):
            return match[1]
    return label

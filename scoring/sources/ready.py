"""Sources that come with the portal: CDC's weekly hospital admissions and emergency visits."""

from dataclasses import dataclass
from typing import Any

# By its key: a disease's name, its column of admissions, and its column of emergency visits.
_DISEASES = {
    "covid": ("COVID-19", "totalconfc19newadm", "percent_visits_covid"),
    "flu": ("Influenza", "totalconfflunewadm", "percent_visits_influenza"),
    "rsv": ("RSV", "totalconfrsvnewadm", "percent_visits_rsv"),
}
# CDC publishes on Wednesdays, at no fixed hour and later after a holiday. An unchanged answer does no harm.
_SCHEDULE = "0 13,15,17 * * 3-5"


@dataclass(frozen=True)
class ReadySource:
    """The settings of a source, for an organizer to start from."""

    id: str
    name: str
    url: str
    schedule: str
    recipe: dict[str, Any]
    note: str


def _admissions(key: str, disease: str, column: str) -> ReadySource:
    """Return the source of one disease's preliminary hospital admissions."""
    return ReadySource(
        id=f"cdc-{key}-admissions",
        name=f"{disease} hospital admissions (CDC NHSN, preliminary)",
        # The whole data set has more columns than the portal reads.
        url=f"https://data.cdc.gov/resource/mpgq-jmmr.json?$select=weekendingdate,jurisdiction,{column}",
        schedule=_SCHEDULE,
        recipe={"column": ["date=weekendingdate", "location=jurisdiction", f"count={column}"]},
        note="New confirmed admissions in each week, by state and for the nation.",
    )


def _emergency_visits(key: str, disease: str, column: str) -> ReadySource:
    """Return the source of one disease's share of emergency visits."""
    return ReadySource(
        id=f"cdc-{key}-ed-visits",
        name=f"{disease} share of emergency visits (CDC NSSP)",
        url=(
            "https://data.cdc.gov/resource/rdmq-nq56.json"
            f"?$select=week_end,geography,county,{column}&$where=county='All'"
        ),
        schedule=_SCHEDULE,
        recipe={
            "column": ["date=week_end", "location=geography", f"count={column}"],
            "where": ["county=All"],
            "scale": 0.01,
        },
        note="As a proportion, so 0.62% becomes 0.0062. If your challenge is in percent, remove the scale.",
    )


READY_SOURCES = (
    *(_admissions(key, disease, column) for key, (disease, column, _) in _DISEASES.items()),
    *(_emergency_visits(key, disease, column) for key, (disease, _, column) in _DISEASES.items()),
)

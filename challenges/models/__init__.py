"""The tables of this package. Import them from here."""

from challenges.models.challenge import (
    REFERENCE_LENGTH,
    REFERENCE_LETTERS,
    Acceptance,
    Challenge,
    Enrollment,
    Invitation,
    fill_in,
    new_reference,
)
from challenges.models.datasets import DataRequest, Dataset, Download
from challenges.models.looks import Image, Look, Regions
from challenges.models.rounds import Extension, Round, cancelled_rounds, rounds_of

__all__ = [
    "REFERENCE_LENGTH",
    "REFERENCE_LETTERS",
    "Acceptance",
    "Challenge",
    "DataRequest",
    "Dataset",
    "Download",
    "Enrollment",
    "Extension",
    "Image",
    "Invitation",
    "Look",
    "Regions",
    "Round",
    "cancelled_rounds",
    "fill_in",
    "new_reference",
    "rounds_of",
]

"""Programs import these actions from here. Their code is in `challenges.participants.datasets`."""

from challenges.participants.datasets import (
    add_dataset,
    download_dataset,
    fetch_dataset,
    file_data_request,
    offered,
    prepare_data_request,
    remove_dataset,
    require_access,
    require_enrolled,
    review_data_request,
    takes_data_requests,
)

__all__ = [
    "add_dataset",
    "download_dataset",
    "fetch_dataset",
    "file_data_request",
    "offered",
    "prepare_data_request",
    "remove_dataset",
    "require_access",
    "require_enrolled",
    "review_data_request",
    "takes_data_requests",
]

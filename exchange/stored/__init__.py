"""Downloads of results that are built once for each state of a challenge, and then served from storage."""

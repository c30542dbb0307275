"""A draft as a copy of another challenge, for a new season."""

"""Who takes part in a challenge: enrollments, invitations and access to datasets."""

"""Creating and editing a challenge in the admin, with no programming."""

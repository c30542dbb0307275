"""A draft from the answers to a few plain questions, which a file of past counts can fill in."""

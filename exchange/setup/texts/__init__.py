"""Finding the texts that no longer fit their challenge's definition.

Each edit of a definition notes the `terms` that it takes away, such as a target's words, a place or a year. A
sentence that still uses one is stale (`sentences`). In `review`, an organizer drops or keeps it.
"""

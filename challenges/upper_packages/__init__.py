"""The one place where `challenges` reaches up to `submissions`, `descriptions` and `scoring`.

Those packages import `challenges`, so it may not import them. Yet a few rules of a challenge depend on what
they store: a round that has forecasts cannot be removed, for example. `queries` reaches their rows through
the ORM, and `waking` names their task. The import linter sees neither, so `tests/challenges/test_rooms.py`
checks that no other module of `challenges` does the same.

To add a warning to an organizer's action, do not add a query here. Register a watcher in
`challenges.consequences` from the package that knows the answer.
"""

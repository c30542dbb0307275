"""Sources: truth that the portal fetches by itself, on a schedule.

A `Source` (`models`) has an address, a schedule and a recipe. `editing` saves one, and `keys` keeps its
secrets. Each fetch is a `SourceRun`, which goes through these steps:

1. `starting` queues the run, when `schedules` says that it is time or when an organizer asks.
2. `running` carries it out. `fetching` gets the whole answer, with `socrata` and `joining` if it comes in
   pages. The bytes are kept as a `SourceAnswer`.
3. `judging` decides whether the answer is applied, changes nothing, or is held. It compares the answer's
   `outlines` with those of the last one that was accepted.
4. `applying` loads the truth, in one transaction with the run's result.
5. If the answer is held, `deciding` lets an organizer apply or dismiss it.

`trials` fetches for a source that is not saved yet, and `ready` has the recipes that come with the portal.
"""

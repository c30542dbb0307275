"""The mail that tells a team how it did in a round. It says only what the public could work out.

`sending` decides when a team is told of which rounds, and `reports` words what it is told.
"""

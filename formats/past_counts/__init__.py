"""Proposing a challenge's places, periods and unit from a file of past observations.

There is no definition yet by which `formats.truth` could read the file. So `guessing` looks at the columns'
`profiles`, and gives each one of the `uses`, which the organizer can correct. From the uses, `proposal` works
out the answers that make a challenge, with `calendars` and `places`. It also gives the recipe by which the
file is then read like any other truth. No value is stored on the strength of these guesses alone.
"""

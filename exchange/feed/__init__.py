"""The feed: one round's results as small tables and a text, for an agency's own site to show.

It has what a visitor may see, whoever asks. `forecasts` and `truth` make the tables, with rates from `rates`,
and `outlook` writes the text.
"""

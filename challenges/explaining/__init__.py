"""A challenge in plain sentences, written from its definition, for the pages that teams read.

- `questions` says what is forecast and where, `periods` how far ahead, and `answers` in which form.
- `files` says what a file looks like.
- `rounds` says when the rounds are, and what has become of each.

The sentences are plain text, which the templates escape. They ask kinds and layouts for their abilities, so
a new one is explained without a change here. `scoring/explaining.py` does the same for the scores.
"""

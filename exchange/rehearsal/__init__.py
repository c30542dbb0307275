"""A rehearsal: one round of a challenge, played with synthetic teams in a portal of its own.

That *scratch portal* is this very program in another process, with a database, a file storage and a clock
that exist only in that process's memory (`scratch`). It is given a copy of the challenge (`copying`), and the
steps of `script` go through its ordinary doors with the numbers of `synthetic`. So no other code needs to
know of rehearsals, and nothing that happens in one can reach the site's accounts, mail, logs or results.

Between steps, all of the scratch portal is one stored file, which a `Rehearsal` row names. Each step is
background work that turns one such file into the next (`running`). `pages` lets an organizer browse the
scratch portal, and `marking` says on all that comes out of it that it is synthetic.
"""

"""The audit log as organizers read it: who did what, to which model or team, and why.

An entry names no model, team or address, so that a closed account leaves no name in the log. Its detail has
references instead, such as "enrollment 5". `subjects` finds today's names for those, `wording` writes the
entry out, and `admin` lists and searches the entries. So an old entry reads like a new one.
"""

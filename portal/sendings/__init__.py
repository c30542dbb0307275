"""No form acts twice on a double click or a reload.

A *sending* is one press of a form's button. Django masks the CSRF token anew each time that it renders a
page, so the token, the address and what was filled in name one sending (`naming.py`). No form has to do
anything for that.

`middleware.py` claims the name in the database before the view runs. If the view then stores nothing
(`core/writes.py`), the claim is given up, and the form may be sent again. Otherwise its answer is kept
(`answers.py`) for any repeat, which does not reach the view.
"""

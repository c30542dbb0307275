"""Text that only looks like a spreadsheet's formula."""

from formats.text import inert


def test_a_negative_horizon_in_a_target_is_no_formula():
    assert inert("-28 day ahead inc hosp") == "-28 day ahead inc hosp"
    assert inert("-28 day ahead+cmd|x") == "'-28 day ahead+cmd|x"

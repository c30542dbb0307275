"""Comparing a release's answer with today's, which may have gained something but lost nothing."""

import math
import re

# Sentences for people, which may be reworded but not come or go.
_PROSE = ("detail", "reasons", "flags")


def differences(old, new, where=""):
    if isinstance(old, dict) and isinstance(new, dict):
        return [line for key in old for line in _field_differences(key, old[key], new, f"{where} > {key}")]
    if isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            return [f"{where}: {len(old)} entries became {len(new)}"]
        pairs = enumerate(zip(old, new, strict=True))
        return [line for at, pair in pairs for line in differences(*pair, f"{where}[{at}]")]
    return [] if _is_kept(old, new) else [f"{where}: {old!r:.200} became {new!r:.200}"]


def _field_differences(key, old, fields, where):
    if key not in fields:
        return [f"{where}: is gone"]
    new = fields[key]
    if key in _PROSE and type(old) is type(new) and bool(old) == bool(new):
        return []
    if key == "warnings" and _are_sentences(old) and _are_sentences(new) and len(new) >= len(old):
        return []  # A board may learn to warn of more.
    if key == "marks" and type(old) is type(new):
        return differences(_marks(old), _marks(new), where)
    return differences(old, new, where)


def _are_sentences(value):
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _marks(marks):
    return set(marks.split("; ") if isinstance(marks, str) else marks) - {""}


def _is_kept(old, new):
    if isinstance(old, set) and isinstance(new, set):
        return old <= new
    if isinstance(old, float) and type(new) in (int, float):
        both_nan = math.isnan(old) and math.isnan(new)
        return both_nan or math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-9)
    return type(old) is type(new) and old == new


def assert_kept(old, new):
    assert old, "The release gave nothing to compare with."
    found = differences(old, new)
    # A column that differs in every row would hide all else, so it is shown once.
    by_field = {re.sub(r"\[\d+\]", "", line.partition(": ")[0]): line for line in found}
    shown = list(by_field.values())[:40]
    assert not found, "\n".join([f"{len(found)} differences from the release:", *shown])

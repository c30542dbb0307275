"""The terms in which a text can speak of a definition: its targets, places, counts, units and dates."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Literal, get_args

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.definitions.rounds import WEEKDAYS
from formats.locations.atlas import US
from formats.tables.dates import MONTHS
from formats.text import key

Topic = Literal["target", "unit", "place", "count", "time", "rule"]
TOPICS: tuple[Topic, ...] = get_args(Topic)
# Most terms are phrases, as `phrase` writes them. A count is like "48 places", and a time like "2026",
# "2026-05", "2026-05-31", "05-31", "may" or "monday".
Terms = dict[Topic, set[str]]

WORD = re.compile(r"[^\W_]+")
# Each line has the ways in which texts and targets commonly name one thing.
_SYNONYMS = (
    ("wnv", "west nile"),
    ("flu", "influenza", "flusight"),
    ("covid", "sars cov", "coronavirus"),
    ("rsv", "respiratory syncytial"),
    ("ili", "influenza like"),
    ("ae", "aedes", "mosquito"),
    ("hosp", "hospitalization", "hospitalisation", "admission"),
    ("ed", "emergency department"),
    ("death", "mortality"),
)
# These say nothing of what is forecast, and a text may well use them for something else.
_PLAIN_WORDS = frozenset(
    """a an and ahead all annual any are at be by challenge change count county daily day disease each first
    for forecast forecasting from how hub in inc is many model month monthly new next number of on or per
    present rate report reported season state target team the to total value virus week weekly will with wk
    year yearly""".split()  # noqa: SIM905
)
_FEW_PLACES = 500
_NAMES_OF_THE_US = ("United States", "US", "U.S.", "USA")
_WORDS_FOR_PERIODS = {
    "year": ("yearly", "annual"),
    "month": ("monthly", "each month", "every month", "next month", "and month", "by month"),
    "week": ("weekly", "each week", "every week", "next week", "and week", "by week", "weeks ahead"),
    "day": ("daily", "each day", "every day", "days ahead"),
}
_WORDS_FOR_KINDS = {"quantiles": ("quantile", "WIS", "weighted interval score"), "bins": ("bin",)}


def stem(word: str) -> str:
    """Return a word without its case, its accents and the ending of a plural."""
    word = key(word)
    if len(word) <= 3 or word.endswith(("ss", "us", "is")):
        return word
    if word.endswith("ies"):
        return word.removesuffix("ies") + "y"
    return word.removesuffix("s")


def phrase(text: str) -> str:
    """Return the stems of a text's words, with spaces between them."""
    return " ".join(map(stem, WORD.findall(text)))


def telling_words(*texts: str) -> set[str]:
    """Return the stems of the words that tell what those texts are about, and their synonyms."""
    phrases = f" {' | '.join(map(phrase, texts))} "
    found = {word for word in phrases.split() if len(word) > 1 and not word.isdecimal()} - _PLAIN_WORDS
    for names in _SYNONYMS:
        if any(f" {phrase(name)} " in phrases for name in names):
            found |= set(map(phrase, names))
    return found


def terms_of(definition: Definition) -> Terms:
    """Return the terms that are true of the definition. Its titles and texts have no say."""
    terms: Terms = {topic: set() for topic in TOPICS}
    for question in definition.questions:
        terms["target"] |= telling_words(*question.target_names)
        terms["unit"] |= telling_words(question.unit)
        terms["place"] |= _place_terms(question)
        terms["count"] |= _counts(question)
        terms["rule"] |= set(map(phrase, _WORDS_FOR_KINDS.get(question.kind, ())))
        if question.periods:
            terms["rule"] |= set(map(phrase, _WORDS_FOR_PERIODS[question.periods.length]))
    terms["count"].add(f"{len(definition.places)} places")
    terms["count"].add(f"{len(definition.rounds)} rounds")
    terms["time"] = _time_terms(definition)
    terms["rule"] |= set(map(phrase, _words_for_rules(definition)))
    return terms


def lost_terms(old: Definition, new: Definition) -> Terms:
    """Return the terms that were true of the old definition, and are not of the new one."""
    before = terms_of(old)
    after = terms_of(new)
    for target in old.all_targets:
        if target.name not in new.target_names:
            before["target"] |= telling_words(target.title)
    return {topic: before[topic] - after[topic] for topic in TOPICS}


def subject_of(title: str, definition: Definition) -> set[str]:
    """Return the words by which a title and the definition's summary both name the challenge's subject."""
    in_both = telling_words(title) & telling_words(definition.summary)
    return in_both - terms_of(definition)["place"]


def _place_terms(question: Question) -> set[str]:
    """Return the names of the question's places and of what they lie in, and the word for their kind."""
    names = set()
    for place in question.places:
        names |= {place.name, place.group}
        short_name = place.name.removeprefix(f"{place.group}-")
        if short_name != place.name:
            names.add(f"{short_name} County")
        # Among thousands of counties, many are called by an everyday word, such as Will or Early.
        if len(question.places) <= _FEW_PLACES:
            names.add(short_name)
    known = [place for place in question.atlas.known if place]
    # A few names, such as Georgia, may be those of shipped places by chance.
    if 2 * len(known) > len(question.places):
        names |= {place.name for place in known}
        if question.atlas.family == US:
            names |= set(_NAMES_OF_THE_US)
            names |= {place.group for place in known}
            if any(place.group for place in known):
                names.add("county")
    return {phrase(name) for name in names if any(map(str.isalpha, name))}


def _counts(question: Question) -> set[str]:
    """Return the numbers of places, quantiles and bins that a text can rightly give for the question."""
    groups = {place.group for place in question.places if place.group}
    numbers = {len(question.places), len(groups)}
    if question.atlas.family == US:
        # Texts count the states apart from the District of Columbia, the territories and the nation.
        codes = [place.code for place in question.atlas.known if place]
        numbers.add(sum(len(code) == 2 and code <= "56" and code != "11" for code in codes))
        numbers.add(len(question.places) - (question.atlas.nation >= 0))
    counts = {f"{number} places" for number in numbers if number}
    if question.levels:
        counts.add(f"{len(question.levels)} quantiles")
    if question.bins:
        counts.add(f"{len(question.bins) - 1} bins")
    return counts


def _time_terms(definition: Definition) -> set[str]:
    """Return the years, months and days of the definition's rounds and periods, and its weekdays."""
    deadlines = [
        definition.closes_at(round).astimezone(definition.zone).date() for round in definition.rounds
    ]
    round_days = {*deadlines, *(round.due for round in definition.rounds)}
    round_days |= {opening.date() for key in definition.round_ids if (opening := definition.opening_of(key))}
    days = set(round_days)
    if isinstance(definition.participation.registration_closes, dt.date):
        days.add(definition.participation.registration_closes)
    weekly_days = set(round_days) if len({day.weekday() for day in deadlines}) <= 2 else set()
    for question in definition.questions:
        if periods := question.periods:
            days |= {periods.start(0), *question.period_ends}
            if periods.length == "week":
                weekly_days |= {periods.start(0), periods.first}
    terms = {WEEKDAYS[day.weekday()] for day in weekly_days}
    for day in days:
        terms |= {day.isoformat(), f"{day:%m-%d}"}
    for year, month in _months_between(min(days), max(days)):
        terms |= {str(year), f"{year}-{month:02}", MONTHS[month - 1].lower()}
    return terms


def _months_between(first: dt.date, last: dt.date) -> Iterable[tuple[int, int]]:
    """Yield the year and the number of each month from that of the first day to that of the last."""
    for count in range(first.year * 12 + first.month - 1, last.year * 12 + last.month):
        yield count // 12, count % 12 + 1


def _words_for_rules(definition: Definition) -> list[str]:
    """Return the phrases in which texts commonly state the definition's rules."""
    words = ["stands until" if definition.scoring.carry_forward else "not carry forward"]
    if definition.participation.model_names != "any" or definition.checks.file_name == "dated":
        words.append("team-model")
    if not definition.participation.several_models:
        words.append("with one model")
    if definition.eligibility.data_request or definition.terms.data_access == "request":
        words.append("data request")
    if definition.scoring.baseline:
        words.append(definition.scoring.baseline)
    return words

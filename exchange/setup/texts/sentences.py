"""Finding the sentences of a text that use terms which the definition no longer has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from exchange.setup.texts.terms import WORD, Terms, stem
from formats.definitions.rounds import WEEKDAYS
from formats.tables.dates import MONTHS

_LONGEST_PHRASE = 6
# A sentence ends at a blank line, before a row of a table, and at a stop before a capital.
# The stop of a short abbreviation, as in "U.S." or "St.", ends none.
_BETWEEN_SENTENCES = re.compile(
    r"\n\s*\n|\n(?=\|)|(?<=[.?!])(?<!\b[A-Z]\.)(?<!\b[A-Z][a-z]\.)\s+(?=[A-Z{*`\[])"
)
# The mark of a list's item or of a heading counts as a blank line.
_LIST_MARK = re.compile(r"^[ \t]*(?:[-*+]|#+|\d+\.)\s+", re.MULTILINE)
_PLACEHOLDER = re.compile(r"\{\w+\}")
_NUMBER_WORDS = ("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_NUMBER_WORD = "|".join(_NUMBER_WORDS)
_PLACE_NOUNS = (
    "states|counties|countries|locations|places|regions|districts|provinces|jurisdictions|cities|"
    "municipalities|territories|sites|areas"
)
_COUNT = re.compile(
    rf"(?P<whole>\b(?:each|all)(?: of)?(?: the)? )?\b(?P<number>(?a:\d[\d,]{{0,8}}|{_NUMBER_WORD})) "
    rf"(?:(?!(?:of|in|for|and|by|to) )[\w.-]+ ){{0,2}}?`?(?P<noun>{_PLACE_NOUNS}|quantiles|bins?|rounds)\b",
    re.IGNORECASE,
)
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(MONTHS, 1)}
_MONTH = "|".join([*MONTHS, "Sept", *_MONTH_NUMBERS])
_YEAR = r"(?:19|20|21)\d\d"
_DAY = r"[0-3]?\d"
_ORDINAL = r"(?:st|nd|rd|th)?"
# The fullest ways to write a time come first.
_TIMES = [
    re.compile(pattern)
    for pattern in (
        rf"\b(?P<year>{_YEAR})-(?P<month>[01]\d)-(?P<day>[0-3]\d)\b",
        rf"\b(?P<day>{_DAY}){_ORDINAL} (?:of )?(?P<month>{_MONTH})\b\.?(?:,? (?P<year>{_YEAR})\b)?",
        rf"\b(?P<month>{_MONTH})\.? (?P<day>{_DAY}){_ORDINAL}\b(?:,? (?P<year>{_YEAR})\b)?",
        rf"\b(?P<month>{_MONTH})\.?,? (?P<year>{_YEAR})\b",
        rf"(?<!\d)(?P<year>{_YEAR})(?:[-–/](?:\d\d){{1,2}})?(?!\d)",
        # At the start of a sentence, "May" is seldom the month.
        rf"\b(?!^May)(?P<name>{'|'.join([*MONTHS, *map(str.capitalize, WEEKDAYS)])})s?\b",
    )
]


@dataclass(frozen=True)
class StaleSentence:
    """A sentence as it is written, and those of its words that no longer fit."""

    text: str
    words: tuple[str, ...]


class Finder:
    """Finds stale sentences, given the terms that a definition has now and those that it once had."""

    def __init__(self, current: Terms, former: Terms) -> None:
        self.current = {term for terms in current.values() for term in terms}
        self.lost = {term for terms in former.values() for term in terms} - self.current
        self.lost_places = former["place"] - self.current
        self.lost_words = (former["target"] | former["unit"] | former["rule"]) - self.current

    def stale_sentences(self, text: str) -> list[StaleSentence]:
        """Return the text's sentences that no longer fit, in order."""
        stale = []
        for written in _BETWEEN_SENTENCES.split(_LIST_MARK.sub("\n\n", text.replace("\r\n", "\n"))):
            sentence = " ".join(written.split())
            # What the portal fills in is always right.
            own_words = _PLACEHOLDER.sub("_", sentence)
            words = [*self._phrases(own_words), *self._counts(own_words), *self._times(own_words)]
            if words:
                stale.append(StaleSentence(sentence, tuple(dict.fromkeys(words))))
        return stale

    def _phrases(self, sentence: str) -> Iterator[str]:
        """Yield the words for lost targets, units, places and rules.

        The longest phrase decides, so "West Virginia" does not name Virginia.
        """
        words = list(WORD.finditer(sentence))
        stems = [stem(word[0]) for word in words]
        start = 0
        while start < len(words):
            stop = min(start + _LONGEST_PHRASE, len(words))
            while stop > start + 1 and not self._is_known(" ".join(stems[start:stop])):
                stop -= 1
            written = sentence[words[start].start() : words[stop - 1].end()]
            if self._is_lost(" ".join(stems[start:stop]), written):
                yield written
            start = stop

    def _is_known(self, term: str) -> bool:
        """Tell whether the definition has the term, or once had it."""
        return term in self.current or term in self.lost

    def _is_lost(self, term: str, written: str) -> bool:
        """Tell whether those words name something that is lost. A place's name needs its capital."""
        if term in self.lost_words:
            return True
        if term not in self.lost_places:
            return False
        # A code such as IN or OR is not the word that begins a sentence.
        capitals = written if len(term) <= 2 else written[0]
        return term == "county" or capitals == capitals.upper()

    def _counts(self, sentence: str) -> Iterator[str]:
        """Yield the counts that were once true, and those that claim to be of all places and are wrong."""
        for match in _COUNT.finditer(sentence):
            written = match["number"].lower().replace(",", "")
            number = _NUMBER_WORDS.index(written) + 2 if written in _NUMBER_WORDS else int(written)
            noun = match["noun"].lower()
            counts_places = noun in _PLACE_NOUNS.split("|")
            term = f"{number} places" if counts_places else f"{number} {noun.removesuffix('s')}s"
            claims_all = bool(match["whole"]) and counts_places
            if term in self.lost or (claims_all and term not in self.current):
                yield sentence[match.start("number") : match.end()].replace("`", "")

    def _times(self, sentence: str) -> Iterator[str]:
        """Yield the dates, months, years and weekdays that are lost."""
        for pattern in _TIMES:
            for match in pattern.finditer(sentence):
                if self._is_lost_time(match.groupdict()):
                    yield match[0].rstrip(".")
            sentence = pattern.sub("_", sentence)

    def _is_lost_time(self, parts: dict[str, str | None]) -> bool:
        """Tell whether a time is lost, or lies in a month or a year that is."""
        if name := parts.get("name"):
            return name.lower() in self.lost
        year = parts.get("year")
        month = parts.get("month")
        if not month:
            return year in self.lost
        number = int(month) if month.isdecimal() else _MONTH_NUMBERS[month[:3]]
        month_and_day = f"{number:02}-{int(parts.get('day') or 0):02}"
        if not year:
            return month_and_day in self.lost
        return bool({year, f"{year}-{number:02}", f"{year}-{month_and_day}"} & self.lost)

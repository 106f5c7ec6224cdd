"""The lines of a .con, .mon or .sub file, whose keywords may be abbreviated or misspelt."""

import math
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from gridrisk.errors import InputError, located
from gridrisk.readers.contingencies.listing import WholeFileError
from gridrisk.words import counted, some

# Each keyword, then its synonyms.
_SPELLINGS = (
    "CONTINGENCY, CATEGORY, VALUE, END, SKIP, DEFAULT, DISPATCH, SINGLE, DOUBLE, BUSDOUBLE, "
    "PARALLEL, 3WLOWVOLTAGE, BUSNAMES, BUSNUMBERS, BRANCHNAMES, "
    "OPEN TRIP DISCONNECT REMOVE DROP, CLOSE RECLOSE CONNECT, ADD, BLOCK, SET, MOVE, "
    "CHANGE ALTER MODIFY, INCREASE RAISE, DECREASE REDUCE LOWER, "
    "BRANCH BRANCHES LINE LINES TRANSFORMER XFMR BREAKER BREAKERS, TIE TIES, THREEWINDING, "
    "CIRCUIT CIRCUITS CKT CCT, UNIT UNITS MACHINE MACHINES GENERATOR, GENERATION GEN, "
    "LOAD LOADS, SHUNT, SWSHUNT, ACTIVE, REACTIVE, "
    "DC DCLINE TWOTERMDC MULTITERMDC VSCDC VSCDCLINE FACTS, "
    "FROM, TO, AT, IN, BY, MW, MVAR MVARS, PERCENT % PCT, "
    "SUBSYSTEM SYSTEM, JOIN, BUS, BUSES, AREA, AREAS, ZONE, ZONES, OWNER, OWNERS, KV, KVRANGE, "
    "ALL, PARTICIPATE, SCALE, MONITOR, INTERFACE, VOLTAGE, RANGE, DEVIATION, LIMIT"
)
_KEYWORDS = {word: words.split()[0] for words in _SPELLINGS.split(", ") for word in words.split()}
# An abbreviation that fits several keywords is this one.
_USUAL = {"CON": "CONTINGENCY", "DIS": "OPEN", "GENE": "GENERATION", "GENER": "GENERATION"}
_LONGEST_LINE = 2000
_QUOTED = r"""'.*?'(?=[\s,/]|$)|"[^"]*\""""
_COMMENT = re.compile(rf"({_QUOTED})|(?:^|\s)[/!#].*|/[*/].*")
_WORD = re.compile(rf"{_QUOTED}|[\d.]+(?=%|MW\b|MVAR\b)|[^\s,]+", re.I)


@lru_cache(maxsize=4096)
def keyword(word: str) -> str | None:
    """What a word means: as it is, as the start of a keyword, or with one slip of the hand."""
    word = word.upper()
    if word in _KEYWORDS or len(word) < 3 or not word.isalpha():
        return _KEYWORDS.get(word)
    fitting = sorted(known for known in _KEYWORDS if known.startswith(word))
    # BRAN is short for BRANCH, and not for BRANCHNAMES.
    if fitting and fitting[-1].startswith(fitting[0]):
        del fitting[1:]
    if not fitting and len(word) > 3:
        fitting = [known for known in _KEYWORDS if _one_slip(word, known)]
    meanings = {_KEYWORDS[known] for known in fitting}
    return meanings.pop() if len(meanings) == 1 else _USUAL.get(word)


def _one_slip(word: str, known: str) -> bool:
    """A letter added, dropped or changed, or two exchanged."""
    pairs = enumerate(zip(word, known, strict=False))
    at = next((at for at, (ours, theirs) in pairs if ours != theirs), min(len(word), len(known)))
    word, known = word[at:], known[at:]
    exchanged = word[1::-1] + word[2:]
    return known in (word[1:], exchanged) or known[1:] in (word, word[1:])


class Statement:
    """One line, read word by word from the left."""

    def __init__(self, number: int, text: str) -> None:
        self.place, self.text = f"line {number}", text
        self.words = deque(_WORD.findall(text))

    def at(self, *keywords: str) -> bool:
        return bool(self.words) and keyword(self.words[0]) in keywords

    def take(self, *keywords: str) -> str | None:
        """The next word's meaning, if it is one of these."""
        return keyword(self.words.popleft()) if self.at(*keywords) else None

    def need(self, *keywords: str) -> str:
        if found := self.take(*keywords):
            return found
        raise self.not_understood()

    def word(self) -> str:
        """A name or an id."""
        if not self.words:
            raise self.not_understood()
        word: str = self.words.popleft()
        return (word[1:-1] if re.fullmatch(_QUOTED, word) else word).strip()

    def at_number(self) -> bool:
        try:
            return math.isfinite(float(self.words[0]))
        except (IndexError, ValueError):
            return False

    def number(self) -> float:
        if not self.at_number():
            raise self.not_understood()
        return float(self.words.popleft())

    def finish(self) -> None:
        if self.words:
            raise self.not_understood()

    def not_understood(self) -> InputError:
        return InputError(f"`{self.text[:70]}` is not supported.")

    def finds_nothing(self) -> InputError:
        return InputError(f"`{self.text[:70]}` finds nothing in this case.")


def statements(text: str) -> deque[Statement]:
    found: deque[Statement] = deque()
    for number, written in enumerate(text.split("\n"), 1):
        if len(written) > _LONGEST_LINE:
            raise InputError("the line is too long for this kind of file.", f"line {number}")
        line = " ".join(_COMMENT.sub(r"\1", written).split())
        if line and not re.match(r"COM(MENT)?\b|ECHO\b|TEXT\b", line, re.I):
            found.append(Statement(number, line))
    return found


def block(lines: deque[Statement], opening: Statement) -> list[Statement]:
    """The lines up to the next END, which is passed over."""
    inside = []
    while lines and not lines[0].at("END"):
        inside.append(lines.popleft())
    if not lines:
        raise cut_short(opening)
    lines.popleft()
    return inside


def cut_short(opening: Statement) -> InputError:
    return InputError(f"`{opening.text[:70]}` has no END: the file is cut short.", opening.place)


@contextmanager
def passing_over(line: Statement, unused: list[InputError]) -> Iterator[None]:
    """An error inside is added to `unused`, and leaves the other statements standing."""
    try:
        with located(line.place):
            yield
    except WholeFileError:
        raise
    except InputError as error:
        unused.append(error)


def not_used(errors: list[InputError]) -> str:
    causes = some((f"{error.place}: {error.cause.rstrip('.')}" for error in errors), 10)
    return f"{counted(len(errors), 'statement')} not used ({causes})."

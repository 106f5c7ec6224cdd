"""The lines of a RAW file, and the fields on them."""

import re

# A line's number in the file, and its text.
Line = tuple[int, str]

END = re.compile(r"\s*0(?:\s*$|\s*/|\s+[A-Za-z])")
QUIT = re.compile(r"\s*[Qq]\s*(?:$|/)")
# Stands where a quoted field was. No text file holds it.
_QUOTED = "\0"
_FIELD = re.compile(r"""\s*+(?:/.*|(?:'(.*?)'(?=[\s,/]|$)|"([^"]*)"|([^\s,/]*))\s*+,?)""")


def split(line: str) -> list[str]:
    """Commas or spaces part the fields, two commas leave one empty, and / starts a comment."""
    words = _between_commas(line) or list(map("".join, _FIELD.findall(line)))
    while words and not words[-1]:
        words.pop()
    return words


def _between_commas(line: str) -> list[str] | None:
    """The fields of the usual line, with commas alone between them, found several times faster."""
    pieces = line.split("'")
    bare, quoted = _QUOTED.join(pieces[::2]), pieces[1::2]
    if not len(pieces) % 2 or "/" in bare or '"' in bare:
        return None
    words = "".join(bare.split()).split(",")
    is_spaced = len(bare.replace(",", " ").split()) != len(words) - words.count("")
    if is_spaced or words.count(_QUOTED) != len(quoted):
        return None
    for text in quoted:
        words[words.index(_QUOTED)] = text
    return words


def quoted_positions(line: str) -> list[int]:
    return [at for at, found in enumerate(_FIELD.finditer(line)) if found.lastindex in (1, 2)]


def announced(line: str) -> str:
    """What the comment on a section's closing line says will begin."""
    return line.upper().partition("BEGIN")[2].strip()


def has_settings(body: list[Line]) -> bool:
    """From revision 34 the solver's settings may stand before the buses."""
    return bool(body and (END.match(body[0][1]) or re.match(r"\s*[A-Za-z]{2}", body[0][1])))

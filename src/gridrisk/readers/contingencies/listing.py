"""The contingencies of one file: those that can be modelled, and those that are skipped."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

from gridrisk.errors import InputError, located
from gridrisk.model import Contingency
from gridrisk.readers.contingencies.draft import Draft
from gridrisk.readers.contingencies.finder import Finder
from gridrisk.words import counted, some

MAX_CONTINGENCIES = 1_000_000
# Skipped contingencies: how many are named with their cause, and how many at all.
_EXPLAINED, _NAMED = 20, 500


class WholeFileError(InputError):
    """A fault in what the user gave, which skipping a statement would hide."""


class Listing:
    def __init__(self, finder: Finder) -> None:
        self.finder = finder
        self.found: dict[str, Contingency] = {}
        self.skipped: list[tuple[str, InputError]] = []
        self.assumptions: list[str] = []
        self._warnings: list[str] = []
        self._renamed: Counter[str] = Counter()

    @contextmanager
    def drafting(self, name: str, place: str) -> Iterator[Draft]:
        """An error inside skips this contingency, and no other."""
        draft = Draft(self.finder)
        try:
            yield draft
            with located(place):
                contingency = draft.contingency(name)
        except InputError as error:
            self.skipped.append((name, error))
        else:
            self.add(contingency)

    def add(self, contingency: Contingency) -> None:
        name = contingency.name
        self.require_room(1)
        if name in self.found:
            self._renamed[name] += 1
            numbered = (f"{name} #{number}" for number in count(self._renamed[name] + 1))
            contingency = replace(
                contingency, name=next(n for n in numbered if n not in self.found)
            )
        self.found[contingency.name] = contingency

    def require_room(self, more: int) -> None:
        if len(self.found) + more > MAX_CONTINGENCIES:
            raise WholeFileError(
                f"this makes more than {MAX_CONTINGENCIES:,} contingencies, which is the limit.",
                remedy="Name a smaller subsystem, or let --pairs choose among the double outages.",
            )

    def warn(self, warning: str) -> None:
        self._warnings.append(warning)

    def require_any(self) -> None:
        if self.found:
            return
        if not self.skipped:
            raise InputError(" ".join(["there is no contingency in it.", *self._warnings]))
        error = self.skipped[0][1]
        which = (
            "Its one contingency"
            if len(self.skipped) == 1
            else f"Each of its {len(self.skipped):,} contingencies"
        )
        raise InputError(
            error.cause, error.place, f"{which} had to be skipped. Is it for this case?"
        )

    @property
    def warnings(self) -> list[str]:
        warnings = list(self._warnings)
        if self._renamed:
            repeated = some(self._renamed)
            warnings.append(
                f"these names are repeated, so later ones end in #2, #3, …: {repeated}."
            )
        if self.skipped:
            explained = [
                f"{name} ({error.place}: {error.cause.rstrip('.')})"
                for name, error in self.skipped[:_EXPLAINED]
            ]
            listed = some([*explained, *(name for name, _ in self.skipped[_EXPLAINED:])], _NAMED)
            total = counted(len(self.found) + len(self.skipped), "contingency", "contingencies")
            warnings.append(f"skipped {len(self.skipped):,} of {total}: {listed}.")
        return warnings

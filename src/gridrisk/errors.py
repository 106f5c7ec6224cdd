"""The exceptions a user can meet. The command prints each as one message and exits with 2."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

# Control characters, marks that turn the text round, and a file name's bytes that are not UTF-8.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that cannot drive a terminal, since names come from users' files."""
    return _UNPRINTABLE.sub(
        lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text
    )


class GridriskError(Exception):
    """A failure with its `cause`, the `place` (file, row, element or option) and the `remedy`."""

    def __init__(self, cause: str, place: str = "", mend: str = "", *, remedy: str = "") -> None:
        """`mend` is the released name of `remedy`."""
        self.remedy = self.mend = remedy or mend
        super().__init__(cause, place, self.remedy)
        self.cause, self.place = cause, place

    def __str__(self) -> str:
        message = f"{self.place}: {self.cause}" if self.place else self.cause
        return "\n".join(printable(line) for line in (message, self.remedy) if line)

    @property
    def one_line(self) -> str:
        """The whole message, for a table's cell."""
        return " ".join(str(self).splitlines())


class InputError(GridriskError, ValueError):
    """A file, table, option or result folder cannot be used as it is."""


class SolveError(GridriskError):
    """A power flow or an optimisation that the study depends on has no solution."""


class RunError(GridriskError):
    """The run could not go on: a full disk, a lost worker, a scheduler that does not answer."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the place of any of our errors raised inside."""
    try:
        yield
    except GridriskError as error:
        inner = f", {error.place}" if error.place else ""
        raise type(error)(error.cause, place + inner, error.remedy) from None


def flag(option: str) -> str:
    """An option as the command line spells it."""
    return "--" + option.replace("_", "-")


def require_number(
    option: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse an option that is not a finite number within the bounds."""
    if not isinstance(value, bool) and isinstance(value, Integral if whole else Real):
        number = float(value)
        if (
            math.isfinite(number)
            and (at_least is None or number >= at_least)
            and (above is None or number > above)
            and (at_most is None or number <= at_most)
        ):
            return
    bounds = {"at least": at_least, "above": above, "at most": at_most}
    limits = " and ".join(
        f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None
    )
    wanted = ("a whole number" if whole else "a number") + (f", {limits}" if limits else "")
    raise InputError(f"{value!r} is out of range: it must be {wanted}.", flag(option))


def require_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is none of the choices."""
    if value not in list(choices):
        listed = ", ".join(map(str, choices))
        raise InputError(f"{value!r} is not known.", flag(option), f"Choose one of: {listed}.")

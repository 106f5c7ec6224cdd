"""One element of a file, which knows the fields that have been asked for."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gridrisk.errors import InputError, located


@dataclass(frozen=True)
class Record:
    """One element's fields as the file has them. An empty or absent field takes its default."""

    place: str
    values: Mapping[str, Any]
    kind: str = ""
    used: set[str] = field(default_factory=set, compare=False)

    def get(self, name: str) -> Any:
        self.used.add(name)
        return self.values.get(name)

    def ignore(self, *names: str) -> None:
        """Pass over these fields in silence; or over all, as of an element that is off."""
        self.used.update(names or self.values)

    def unused(self, harmless: Collection[str] = ()) -> list[str]:
        """The fields that nobody has asked for, and that are neither empty nor 0."""
        left = (self.values.keys() - self.used).difference(harmless)
        in_order = self.values if left else ()
        return [name for name in in_order if name in left and _is_set(self.values[name])]

    def number(self, name: str, default: float | None = None) -> float:
        value = self.get(name)
        if value is None or value == "" or value != value:
            if default is None:
                raise InputError(f"{name} is missing.")
            return default
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number):
            raise InputError(f"{name} is {str(value)[:40]!r}, which is not a number.")
        return number

    def whole(self, name: str, default: int | None = None, among: range | None = None) -> int:
        number = float(self.number(name, default))
        if not (number.is_integer() and abs(number) < 2**53):
            raise InputError(f"{name} is {number:g}, which is not a whole number.")
        if among is not None and int(number) not in among:
            raise InputError(f"{name} is {number:g}; it must be from {among[0]} to {among[-1]}.")
        return int(number)

    def text(self, name: str, default: str = "") -> str:
        value = self.get(name)
        return default if value is None or value != value else str(value).strip() or default

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Errors raised inside name this record."""
        with located(self.place):
            try:
                yield
            except InputError:
                raise
            except (ArithmeticError, ValueError):
                raise InputError("a base, a ratio or an impedance is 0 or out of range.") from None


def _is_set(value: Any) -> bool:
    try:
        return abs(float(value)) > 0
    except (TypeError, ValueError, OverflowError):
        return value is not None and str(value).strip() != ""

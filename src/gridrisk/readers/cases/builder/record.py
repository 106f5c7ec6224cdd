"""One element of a file, which knows the fields that have been asked for."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from gridrisk.errors import GridriskError, InputError


@dataclass(eq=False, slots=True)
class Record:
    """One element's fields as the file has them. An empty or absent field takes its default.

    A large case asks for millions of fields, so these methods call no others on their usual path.
    """

    place: str
    values: Mapping[str, Any]
    kind: str = ""
    used: set[str] = field(default_factory=set)

    def get(self, name: str) -> Any:
        self.used.add(name)
        return self.values.get(name)

    def ignore(self, *names: str) -> None:
        """Pass over these fields in silence; or over all, as of an element that is off."""
        self.used.update(names or self.values)

    def unused(self, harmless: Collection[str] = ()) -> list[str]:
        """The fields that nobody has asked for, and that are neither empty nor 0."""
        if not (left := set(self.values).difference(self.used, harmless)):
            return []
        return [name for name, value in self.values.items() if name in left and _is_set(value)]

    def number(self, name: str, default: float | None = None) -> float:
        self.used.add(name)
        value = self.values.get(name)
        if value is None or value == "" or value != value:
            if default is None:
                raise InputError(f"{name} is missing.")
            return default
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if number != number:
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
        self.used.add(name)
        value = self.values.get(name)
        return default if value is None or value != value else str(value).strip() or default

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def reading(self) -> Self:
        """A context in which errors name this record."""
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is None:
            return
        if isinstance(error, GridriskError):
            inner = f", {error.place}" if error.place else ""
            raise type(error)(error.cause, self.place + inner, error.remedy) from None
        if isinstance(error, ArithmeticError | ValueError):
            cause = "a base, a ratio or an impedance is 0 or out of range."
            raise InputError(cause, self.place) from None


def _is_set(value: Any) -> bool:
    try:
        return abs(float(value)) > 0
    except (TypeError, ValueError, OverflowError):
        return value is not None and str(value).strip() != ""

"""Array types, and the base class of the model's read-only tables."""

from dataclasses import MISSING, dataclass, field, fields, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]


def column(dtype: type, default: Any = MISSING) -> Any:
    """Declare a field of `Columns`. A single value, the default too, stands for every row."""
    return field(default=default, metadata={"dtype": object if dtype is str else dtype})


def sum_by(labels: Ints, values: Floats | Bools, count: int = 0) -> Floats:
    """The sum of the values that have each label, for at least `count` labels."""
    return np.asarray(np.bincount(labels, values, count), dtype=float)


def begins_run(labels: NDArray[Any]) -> Bools:
    """Where a label differs from the one before it, as the first does."""
    begins = np.ones(len(labels), bool)
    begins[1:] = labels[1:] != labels[:-1]
    return begins


def runs(rows: NDArray[Any]) -> list[slice]:
    """The stretches of equal rows."""
    starts = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1
    return [slice(*ends) for ends in pairwise([0, *starts.tolist(), len(rows)])]


def frozen(values: Any, dtype: Any = None) -> NDArray[Any]:
    """A copy that cannot be written to."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False)
class Columns:
    """Read-only arrays of one length, which the first of them sets."""

    def __post_init__(self) -> None:
        rows = len(self)
        for each in fields(self):
            values = np.broadcast_to(np.asarray(getattr(self, each.name), **each.metadata), rows)
            object.__setattr__(self, each.name, frozen(values))

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def replace(self, **columns: Any) -> Self:
        """A copy with other values in the named columns."""
        return replace(self, **columns)

    def take(self, rows: Ints | Bools) -> Self:
        """A copy with only these rows."""
        return self.replace(**{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    def extend(self, more: Self) -> Self:
        """A copy with the rows of `more` at its end."""
        names = [each.name for each in fields(self)]
        return self.replace(
            **{name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in names}
        )

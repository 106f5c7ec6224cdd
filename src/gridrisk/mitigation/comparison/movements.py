"""What moved between two results of one study: its headline figures, and its tables' rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridrisk.cascade import Difference
from gridrisk.model.arrays import Bools
from gridrisk.words import megawatts

SIDES = ("before", "after")
# Flows are solved to 10⁻⁸ pu, and an index of small shifts in voltage then has six good digits.
SAME = 1e-6


class _Exact(Difference):
    @property
    def within_noise(self) -> bool:
        return abs(self.change) <= SAME * abs(self.before)


@dataclass
class Movements:
    """`figures` are by (study, name, words).

    `deteriorations` are said first. They are losses that make figures look better.
    `leads` come next: what a study has to say that is in no figure. `examples` follow what
    differed in the inputs, and name the rows that moved most.
    """

    figures: dict[tuple[str, str, str], Difference] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    deteriorations: list[str] = field(default_factory=list)
    leads: list[str] = field(default_factory=list)
    examples: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def exact(
        self, study: str, name: str, words: str, before: float | None, after: float | None
    ) -> None:
        """A figure that one side lacks is left out."""
        if before is not None and after is not None and not np.isnan([before, after]).any():
            self.figures[study, name, words] = _Exact(before, after, 0.0, False)

    def unserved(self, before_mw: float, after_mw: float, losses: str) -> None:
        """Load that is shed from the start is in no later loss."""
        if after_mw > before_mw and not _Exact(before_mw, after_mw, 0.0, False).within_noise:
            self.deteriorations.append(
                f"The intact grid now sheds {megawatts(after_mw)}, against "
                f"{megawatts(before_mw)}. "
                f"That load is not in {losses}, so a fall in them may be no gain."
            )


def has_moved(table: pd.DataFrame, values: list[str]) -> Bools:
    """By row of a table from `side_by_side`: whether any of these values changed."""
    sides = (table[[f"{name}_{side}" for name in values]] for side in SIDES)
    before, after = (side.fillna(0).to_numpy(float) for side in sides)
    return np.asarray(~np.isclose(before, after, rtol=SAME, atol=0).all(axis=1))


def side_by_side(
    *tables: pd.DataFrame,
    keys: list[str],
    values: list[str],
    labels: Sequence[str] = (),
    beside: Sequence[str] = (),
    absent: float = np.nan,
) -> pd.DataFrame:
    """Each row before and after, the largest change in the first value first.

    A row that is new, gone or without a value on one side counts with the value that it has.
    Values that only one table has are left out.
    """
    values = [name for name in dict.fromkeys(values) if all(name in table for table in tables)]
    both = pd.merge(
        *(table[[*keys, *labels, *beside, *values]] for table in tables),
        on=keys,
        how="outer",
        suffixes=("_before", "_after"),
    )
    columns = {name: both[name] for name in keys}
    columns |= {name: both[f"{name}_after"].fillna(both[f"{name}_before"]) for name in labels}
    for name in (f"{name}_{side}" for name in beside for side in SIDES):
        is_text = not pd.api.types.is_numeric_dtype(both[name])
        columns[name] = both[name].fillna("") if is_text else both[name]
    for name in values:
        first, second = (both[f"{name}_{side}"].fillna(absent) for side in SIDES)
        columns[f"{name}_before"], columns[f"{name}_after"] = first, second
        columns[f"{name}_change"] = second - first
    first, second = (columns[f"{values[0]}_{side}"].fillna(0) for side in SIDES)
    size = (second - first).abs()
    return pd.DataFrame(columns).iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)

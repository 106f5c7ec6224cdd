"""Failure rates of lines from their lengths, by a straight line fitted to those of the IEEE RTS."""

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case
from gridrisk.model.arrays import sum_by
from gridrisk.model.reliability import TYPICAL_LINE
from gridrisk.readers import files
from gridrisk.words import counted

BY_LENGTH = "by-length"
# By kV: failures a year at the terminals, and for each 100 km.
_FITS = {230: (0.29, 0.21), 138: (0.22, 0.33)}
_FAR_FROM_FITS = (100, 420)


def with_rates_by_length(case: Case) -> Case:
    """For the lines that have a length and no rate of their own. The repair time stays typical."""
    grid, data = case.grid, case.branch_reliability
    branches, base_kv = grid.branches, grid.buses.base_kv[grid.branches.from_index]
    has_length = (branches.length_km > 0) & np.isfinite(branches.length_km)
    has_length &= ~branches.is_transformer
    if not has_length.any():
        remedy = "Give a table with `failure_rate_per_100_km_year` and `length_km`."
        raise InputError("the case gives no line a length.", f"--outages {BY_LENGTH}", remedy)
    # A multi-section line fails as one, so each of its sections has the rate of the whole.
    length_km = np.where(has_length, branches.length_km, 0)
    piece = np.unique(branches.equipment, return_inverse=True)[1]
    length_km = np.where(branches.equipment != "", sum_by(piece, length_km)[piece], length_km)
    is_lower = (base_kv > 0) & (base_kv < np.mean(list(_FITS)))
    fixed, per_100_km = np.where(is_lower[:, None], _FITS[138], _FITS[230]).T
    fitted = has_length & data.assumed
    rate = np.where(fitted, fixed + per_100_km * length_km / 100, data.failure_rate_per_year)

    fits = ", or ".join(f"{a:g} + {b:g} per 100 km at {kv} kV" for kv, (a, b) in _FITS.items())
    assumption = (
        f"{counted(fitted.sum(), 'line')} with no rate got one by length, as fitted to the IEEE "
        f"RTS: failures a year are {fits}, whichever is nearer. Repairs take {TYPICAL_LINE[1]:g} h."
    )
    low_kv, high_kv = _FAR_FROM_FITS
    far = (fitted & ((base_kv < low_kv) | (base_kv > high_kv))).sum()
    warning = (
        f"{counted(far, 'line')} with a rate by length: not between {low_kv} and {high_kv} kV, "
        "so far from the voltages that the rates were fitted at."
    )
    return case.replace(
        branch_reliability=data.replace(failure_rate_per_year=rate, assumed=data.assumed & ~fitted),
        inputs={**case.inputs, "outages": files.fingerprint(BY_LENGTH, repr(_FITS).encode())},
        assumptions=(*case.assumptions, assumption),
        warnings=case.warnings + (warning,) * bool(far),
    )

"""Files that were edited after they were solved. With the edit undone, each must balance."""

import re

import numpy as np

import gridrisk
from tests.readers.real.balance import leftover_mva

# By the end of the file's name: each pattern, and what stood in its place.
_EDITS = {
    "_fs_ss.raw": [(r"^( *12,.*' *', *)50.00", r"\g<1>100")],
    "Model_1.raw": [
        (r"^ *(2000, *214|2001, *3005),.*\n", ""),
        (r"^( *213,) *2000,", r"\g<1>214,"),
        (r"^( *3003,) *2001,", r"\g<1>3005,"),
    ],
    "CorrTable.aux": [(r'(Range" +)15.000000', r"\g<1>0")],
}


def restored(path, write):
    if "sample_v" in path.name:
        return _with_what_was_removed(path)
    text = path.read_text(encoding="cp1252")
    (edits,) = (each for ending, each in _EDITS.items() if path.name.endswith(ending))
    for pattern, before in edits:
        text, count = re.subn(pattern, before, text, flags=re.M)
        assert count, pattern
    return gridrisk.load(write(text, path.name)).grid


def _with_what_was_removed(path):
    """Each bus draws again what the equipment draws that only revision 36 of the case has."""
    case, whole = gridrisk.load(path), gridrisk.load(path.with_name("odm_sample_v36.raw"))
    grid, text = case.grid, path.read_text(encoding="cp1252")
    branches, units, buses = whole.grid.branches, whole.grid.units, whole.grid.buses

    def lacks(pattern):
        return not re.search(pattern, text, re.M)

    # What is missing is told from the file's text, and not from what we read of it.
    assert lacks(r"^ *3018, *'[12] *', *[14]00\.000,")
    gone = np.zeros(len(branches), bool)
    for ends in ((3001, 3002, 3011), (3008, 3012, 3010)):
        assert lacks("^ *{}, *{}, *{},".format(*ends))
        at = np.isin(branches.from_index, [whole.grid.bus_index[each] for each in ends])
        names, counts = np.unique(branches.equipment[at], return_counts=True)
        gone |= np.isin(branches.equipment, names[(counts == 3) & (names != "")])
    without = whole.grid.replace(
        branches=branches.replace(in_service=branches.in_service & ~gone),
        units=units.take(buses.number[units.bus_index] != 3018),
    )
    touched = [whole.grid.bus_index[each] for each in (3001, 3002, 3008, 3010, 3012, 3018)]
    drawn_mva = -leftover_mva(without)[0] * np.isin(np.arange(len(buses)), touched)
    revision = int(path.stem[-2:])
    for device in whole.bus_devices:
        if device.kind == "infeed" and revision < 34:
            drawn_mva[device.bus] -= device.mva
        if device.identifier.startswith("machine") and revision < 33:
            drawn_mva[device.bus] += device.mva
    by_number = dict(zip(buses.number.tolist(), drawn_mva * ~buses.is_internal, strict=True))
    more = np.array([by_number.get(number, 0) for number in grid.buses.number.tolist()])
    return grid.replace(
        buses=grid.buses.replace(
            load_mw=grid.buses.load_mw + more.real, load_mvar=grid.buses.load_mvar + more.imag
        )
    )

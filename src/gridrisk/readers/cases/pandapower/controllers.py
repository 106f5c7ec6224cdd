"""The controllers that move a tap or a shunt to hold a voltage. None is run while reading."""

import numpy as np

from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower.tables import Net, attributes, is_on

# By an element's place, such as "trafo 3": the bus that it regulates, and the band in pu.
Bands = dict[str, tuple[int, float, float]]


def read_bands(parts: CaseBuilder, net: Net) -> Bands:
    bands = Bands()
    for row in net.table("controller").values():
        with row.reading():
            if not is_on(row):
                continue
            stored = row.get("object") or row.get("controller")
            kind, controller = attributes(stored, row.place) if stored else ("", row)
            if kind in ("DiscreteTapControl", "ContinuousTapControl"):
                bands |= _tap_bands(net, controller)
            elif kind == "DiscreteShuntController":
                middle, width = controller.number("vm_set_pu"), controller.number("tol", 0.0)
                band = controller.whole("controlled_bus"), middle - width, middle + width
                bands[f"shunt {controller.whole('shunt_index')}"] = band
            else:
                parts.note("controller", f"{kind[:40] or 'it'} was not run")
                continue
            parts.note("controller", "its tap or shunt starts from the net's setting")
    return bands


def _tap_bands(net: Net, controller: Record) -> Bands:
    """One controller may serve several transformers. pandapower 2 has other names for them."""
    table = controller.text("element") or controller.text("trafotable", "trafo")
    column = "element_index" if "element_index" in controller.values else "tid"
    names = ("vm_lower_pu", "vm_upper_pu")
    with files.parsing_as("a tap controller"):
        band = [
            controller.get(name if name in controller.values else "vm_set_pu") for name in names
        ]
        indices, sides, lows, highs = np.broadcast_arrays(
            np.atleast_1d(controller.get(column)), controller.get("side"), *np.array(band, float)
        )
        units = [net.row(table, int(index)) for index in indices]
    return {
        unit.place: (unit.whole(f"{side}_bus"), float(low), float(high))
        for unit, side, low, high in zip(units, sides, lows, highs, strict=True)
    }

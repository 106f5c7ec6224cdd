"""Setting and scaling the customers' load. What else a bus draws or gives stays as it is."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusDevice, Case
from gridrisk.model.grid import NO_LOAD_MW
from gridrisk.readers.changes.what_ifs import ScaledLoad
from gridrisk.readers.tables.at_buses import merged_loads, ratio

# Writable copies of a case's arrays, by part and by column.
Draft = dict[str, dict[str, Any]]


class Loads:
    def __init__(self, case: Case, draft: Draft) -> None:
        self._case, self._draft, self._merged_mva = case, draft, merged_loads(case)
        self._fixed_mva = case.grid.buses.fixed_mva
        self._scale = np.ones(len(self._fixed_mva))

    def scale(self, change: ScaledLoad) -> None:
        grid, factor, number = self._case.grid, change.values[0], change.number
        if number is not None and number in self._merged_mva:
            own_mw = self._merged_mva[number].real
            if has_customers := own_mw > NO_LOAD_MW:
                self.set(change.index, number, factor * own_mw)
        elif number is not None:
            has_customers = self._scale_buses(grid.buses.number == number, factor)
        else:
            is_chosen = (grid.buses.area == change.area) | (change.area is None)
            has_customers = self._scale_buses(is_chosen, factor)
        if not has_customers:
            raise InputError(f"there are no customers for this change: {change.text}.")

    def devices(self) -> tuple[BusDevice, ...]:
        """A load record that a contingency may name moves with its bus's customers."""
        records = [
            replace(each, mva=each.mva * self._scale[each.bus])
            if each.kind == "load" and each.mva.real > 0
            else each
            for each in self._case.bus_devices
            if each.kind != "merged load"
        ]
        merged = [
            BusDevice("merged load", bus, str(number), self._merged_mva[number])
            for number, bus in self._case.grid.merged_buses
        ]
        return (*records, *(each for each in merged if each.mva))

    def set(self, bus: int, number: int, load_mw: float) -> None:
        """Every state moves in proportion, at its power factor. A new load is the same in all."""
        buses, states, fixed = self._draft["buses"], self._draft["states"], self._fixed_mva[bus]
        before = complex(buses["load_mw"][bus], buses["load_mvar"][bus]) - fixed
        own = self._merged_mva.get(number, before)
        new = complex(load_mw, own.imag * ratio(load_mw, own.real))
        if number in self._merged_mva:
            self._merged_mva[number] = new
        after = before - own + new
        scale = ratio(after.real, before.real)
        for column, part in (("load_mw", np.real), ("load_mvar", np.imag)):
            rest = part(after) - part(before) * scale
            moved = (states[column][:, bus] - part(fixed)) * scale + part(fixed)
            states[column][:, bus] = moved + (rest if abs(rest) > NO_LOAD_MW else 0)
            buses[column][bus] = part(after + fixed)
        self._scale[bus] *= scale

    def _scale_buses(self, is_chosen: Any, factor: float) -> bool:
        """Dispatchable loads are customers too. Returns whether there were any at all."""
        grid, draft = self._case.grid, self._draft
        dispatchable = grid.units.is_customer & is_chosen[grid.units.bus_index]
        has_customers = dispatchable.any()
        for column in ("output_mw", "min_mw", "output_mvar", "min_mvar", "max_mvar"):
            draft["units"][column][dispatchable] *= factor
        draft["states"]["output_mw"][:, dispatchable] *= factor
        for part in (draft["buses"], draft["states"]):
            customers = grid.demand(part["load_mw"], part["load_mvar"]).customers * is_chosen
            part["load_mw"] += (factor - 1) * customers.real
            part["load_mvar"] += (factor - 1) * customers.imag
            has_customers |= customers.any()
        self._scale[is_chosen] *= factor
        for number in self._merged_mva:
            self._merged_mva[number] *= factor if is_chosen[grid.bus_index[number]] else 1
        return bool(has_customers)

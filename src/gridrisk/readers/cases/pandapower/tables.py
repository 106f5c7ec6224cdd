"""A net's tables as records, whether it is in memory or JSON. No stored object is ever built."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record

_LABELS = (
    "index name type std_type geo coords description uuid origin_id origin_class zone "
    "sn_a_mva sn_b_mva sn_c_mva curve_style substation substat subnet voltLvl profile phys_type "
    "folder_id line_idx pf_name pf_converged"
)
_OPTIMAL_POWER_FLOW = (
    "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar min_vm_pu max_vm_pu "
    "soc_percent min_e_mwh max_e_mwh"
)
_SHORT_CIRCUITS = (
    "sn_mva vn_kv s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max r0x0_min x0x_max x0x_min "
    "k rx current_source generator_type lrc_pu max_ik_ka kappa cos_phi cos_phi_n xdss_pu rdss_ohm "
    "efficiency_n_percent pg_percent power_station_trafo power_station_unit pt_percent oltc "
    "endtemp_degree r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km vector_group xn_ohm "
    "rn_ohm vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vk0_hv_percent "
    "vk0_mv_percent vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent "
    "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu"
)
# These count only under an option, which is named if the net sets it.
_TEMPERATURES = "alpha temperature_degree_celsius"
_HARMLESS_COLUMNS = frozenset(
    f"{_LABELS} {_OPTIMAL_POWER_FLOW} {_SHORT_CIRCUITS} {_TEMPERATURES}".split()
)
_HARMLESS_TABLES = (
    *("poly_cost", "pwl_cost", "measurement", "group", "substation", "line_geodata"),
    *("output_writer", "bus_dc", "characteristic", "q_capability_curve_table"),
    *("q_capability_characteristic", "trafo_characteristic_table", "shunt_characteristic_table"),
    *("trafo_characteristic_spline", "shunt_characteristic_spline"),
)
# What pandapower writes for "no limit" when it converts a case.
_UNLIMITED = 1e9


class Net:
    """Knows which of its tables have been asked for."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._stored = stored
        self._tables: dict[str, dict[str, Record]] = {}
        self._steps: dict[str, dict[float, dict[float, Record]]] = {}
        with files.parsing_as("a pandapower net"):
            bases = {key: _plain(stored.get(key)) for key in ("sn_mva", "f_hz")}
            self.settings = Record("the net", bases)
            self.options = Record("user_pf_options", dict(stored.get("user_pf_options") or {}))

    def table(self, name: str) -> dict[str, Record]:
        """The rows by their index."""
        if name not in self._tables:
            with located(name), files.parsing_as("a pandapower table"):
                self._tables[name] = _records(name, self._stored.get(name))
        return self._tables[name]

    def row(self, name: str, index: int) -> Record:
        if str(index) not in self.table(name):
            raise InputError(f"`{name}` has no row {index}.")
        return self.table(name)[str(index)]

    def step(self, name: str, element: Record, position: float) -> Record:
        """The row of a table of taps or steps that holds for this element at a position."""
        if name not in self._steps:
            self._steps[name] = defaultdict(dict)
            for row in self.table(name).values():
                self._steps[name][row.number("id_characteristic")][row.number("step")] = row
        number = element.number("id_characteristic_table")
        if position not in self._steps[name][number]:
            raise InputError(f"`{name}` has no step {position:g} of characteristic {number:g}.")
        return self._steps[name][number][position]

    def unused(self) -> Iterator[tuple[str, int]]:
        """Each table that nobody has asked for, with the count of its rows in service."""
        for name, value in self._stored.items():
            is_known = name in self._tables or name in _HARMLESS_TABLES
            is_frame = hasattr(value, "columns") or _class_of(value).endswith("DataFrame")
            if is_frame and not is_known and not str(name).startswith(("res_", "_")):
                try:
                    yield name, sum(map(is_on, self.table(name).values()))
                except InputError:
                    yield name, 1


def note_unused(parts: CaseBuilder, table: str, record: Record) -> None:
    parts.note_unused(f"`{table}` row", record, _HARMLESS_COLUMNS)


def is_on(record: Record) -> bool:
    return record.get("in_service") is True or bool(record.whole("in_service", 1))


def limit(record: Record, name: str, default: float) -> float:
    return value if abs(value := record.number(name, default)) < _UNLIMITED else default


def attributes(value: Any, place: str) -> tuple[str, Record]:
    """The class and the attributes of a controller or a characteristic."""
    with files.parsing_as("a pandapower object"):
        if not isinstance(value, Mapping):
            return type(value).__name__, Record(place, vars(value))
        stored = _unpacked(value["_object"])
        return _class_of(value), Record(place, {key: _plain(each) for key, each in stored.items()})


def curve_at(characteristic: Any, x: float) -> float:
    """The value of one of pandapower's curves: straight between its points, or a spline."""
    from scipy import interpolate

    kind, curve = attributes(characteristic, "its characteristic")
    with files.parsing_as("a characteristic"):
        points = np.array([curve.get("x_vals"), curve.get("y_vals")], float)
        if kind == "Characteristic":
            return float(np.interp(x, *points))
        if kind != "SplineCharacteristic":
            raise InputError(f"a {kind} cannot be read.", remedy="Give the present value.")
        if curve.text("interpolator_kind") == "Pchip":
            return float(interpolate.PchipInterpolator(*points)(x))
        options = {"kind": "quadratic", "fill_value": "extrapolate", "bounds_error": False}
        return float(interpolate.interp1d(*points, **options | (curve.get("kwargs") or {}))(x))


def _class_of(value: Any) -> str:
    return str(value.get("_class", "")) if isinstance(value, Mapping) else ""


def _unpacked(stored: Any) -> Any:
    return json.loads(stored) if isinstance(stored, str) else stored


def _plain(value: Any) -> Any:
    """Without the wrappers in which numpy's numbers and arrays, and tuples, are saved."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, Mapping) and value.get("_module") in ("numpy", "builtins"):
        return _plain(value["_object"])
    return value


def _records(name: str, frame: Any) -> dict[str, Record]:
    if frame is None or (hasattr(frame, "columns") and not len(frame)):
        return {}
    if not isinstance(frame, Mapping):
        split = frame.astype(object).where(frame.notna(), None).to_dict("split")
    elif frame.get("orient") == "columns":
        columns = _unpacked(frame["_object"])
        index = list(next(iter(columns.values()), ()))
        rows = [[column[at] for column in columns.values()] for at in index]
        split = {"columns": list(columns), "index": index, "data": rows}
    else:
        split = _unpacked(frame["_object"])
    records = {}
    for index, row in zip(split["index"], split["data"], strict=True):
        if (key := str(index)) in records:
            raise InputError(f"the index {index} is listed more than once.")
        values = dict(zip(split["columns"], row, strict=True), index=index)
        records[key] = Record(f"{name} {index}", values)
    return records

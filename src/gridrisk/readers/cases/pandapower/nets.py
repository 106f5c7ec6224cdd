"""A pandapower net, or the JSON that it saves, as a case. pandapower itself is not needed.

Buses keep their index as their number. Branches and units come in the order of `_readers`.
"""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeGuard

from gridrisk.errors import InputError
from gridrisk.model import Case
from gridrisk.readers import files
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower import branches, loads, transformers, units
from gridrisk.readers.cases.pandapower.buses import add_buses
from gridrisk.readers.cases.pandapower.controllers import read_bands
from gridrisk.readers.cases.pandapower.dc_grids import add_dc_grids
from gridrisk.readers.cases.pandapower.tables import Net, is_on, note_unused

_UNSUPPORTED = ("vsc_stacked", "vsc_bipolar", "b2b_vsc", "source_dc", "load_dc")
# These say how pandapower iterates, and not what it finds.
_HARMLESS_OPTIONS = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "check_connectivity", "calculate_voltage_angles", "mode", "ac"),
    *("voltage_depend_loads", "switch_rx_ratio", "trafo_model", "trafo_loading"),
)


def is_net(value: object) -> TypeGuard[Mapping[str, Any]]:
    if not isinstance(value, Mapping) or "baseMVA" in value:
        return False
    return "bus" in value and any(table in value for table in ("ext_grid", "line", "trafo"))


def case_of_net(name: str, stored: Mapping[str, Any]) -> Case:
    if "sn_kva" in stored or ("parameters" in stored and "sn_mva" not in stored):
        raise InputError(
            "it was saved by a pandapower older than 2.0, which had other units and signs.",
            remedy="Load it with pandapower.from_json, and save it again.",
        )
    net = Net(stored)
    with net.settings.reading():
        parts = CaseBuilder(net.settings.number("sn_mva", 1.0), net.settings.number("f_hz", 50.0))
    parts.note_unused("set of power flow options", net.options, _HARMLESS_OPTIONS)
    for table, add in _readers(parts, net).items():
        for record in net.table(table).values():
            with record.reading():
                add(parts, record)
                if not is_on(record):
                    record.ignore()
            note_unused(parts, table, record)
    add_dc_grids(parts, net)
    for table, count in net.unused():
        for _ in range(count):
            parts.note("row", f"in the table `{table}`, which was not used")
    units.note_conflicts(parts)
    wiring.start_angles(parts, is_solved=bool(net.table("res_bus")))
    case = wiring.finish(parts, name)
    return case.replace(grid=units.with_slack_outputs(case.grid))


def _readers(parts: CaseBuilder, net: Net) -> dict[str, Callable[[CaseBuilder, Record], None]]:
    opened, bands = add_buses(parts, net), read_bands(parts, net)
    return {
        **dict.fromkeys(_UNSUPPORTED, units.refuse),
        "load": partial(loads.add_load, net),
        "storage": loads.add_storage,
        "motor": loads.add_motor,
        "asymmetric_load": loads.add_unbalanced_load,
        "asymmetric_sgen": loads.add_unbalanced_infeed,
        "ward": loads.add_ward,
        "shunt": partial(loads.add_shunt, net, bands),
        "line": partial(branches.add_line, opened),
        "trafo": partial(transformers.add_transformer, net, opened, bands),
        "impedance": branches.add_impedance,
        "trafo3w": partial(transformers.add_three_winding, net, opened, bands),
        "switch": partial(branches.add_switch, net),
        "ext_grid": partial(units.add_external_grid, net),
        "gen": partial(units.add_generator, net),
        "sgen": units.add_static_generator,
        "dcline": units.add_dc_line,
        "xward": loads.add_extended_ward,
        "svc": units.add_var_compensator,
        "ssc": units.add_statcom,
        "tcsc": partial(branches.add_series_capacitor, net),
    }


def read_json(name: str, content: bytes) -> Case:
    with files.parsing_as("JSON"):
        stored = json.loads(files.decode(content))
        net = stored.get("_object", stored) if isinstance(stored, dict) else None
        # The first releases of pandapower 2 saved the net as a text inside the JSON.
        net = json.loads(net) if isinstance(net, str) else net
    if not is_net(net):
        remedy = "Save it with pandapower.to_json."
        raise InputError("this JSON is not a pandapower net.", remedy=remedy)
    return case_of_net(name, net)

"""Which reader a name, a file, a folder or an object goes to."""

import os
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model import Case
from gridrisk.model.digest import digest
from gridrisk.readers import files
from gridrisk.readers.cases import named, rbts, sintef
from gridrisk.readers.cases.matpower import matrices
from gridrisk.readers.cases.pandapower import nets
from gridrisk.readers.cases.powerworld import aux_case
from gridrisk.readers.cases.powsybl import importers, xiidm
from gridrisk.readers.cases.psse import raw
from gridrisk.readers.cases.rts_gmlc import source_data
from gridrisk.readers.kinds import Kind, kind_of, misplaced

CaseSource: TypeAlias = Case | str | PathLike[str] | Mapping[str, Any]


# By suffix: the format's name, and the function from a name and bytes to a case.
FORMATS: dict[str, tuple[str, Callable[[str, bytes], Case]]] = {
    ".m": ("MATPOWER", matrices.read_m),
    ".mat": ("MATPOWER", matrices.read_mat),
    ".raw": ("PSS/E 29 to 36", raw.read_raw),
    ".rawx": ("PSS/E", raw.read_rawx),
    ".aux": ("PowerWorld", aux_case.read_aux),
    ".json": ("pandapower", nets.read_json),
    **dict.fromkeys((".xiidm", ".iidm", ".xml"), ("PowSyBl", xiidm.read_xiidm)),
    ".zip": ("CGMES", importers.read_archive),
    **dict.fromkeys((".uct", ".ucte"), ("UCTE", importers.read_ucte)),
}
_NO_CASES = (Kind.CON, Kind.MON, Kind.SUB, Kind.CONTAB)


def read_case(source: CaseSource) -> Case:
    if isinstance(source, Case):
        return source
    # A number that overflows is refused when the grid is built, by the element's name.
    with np.errstate(all="ignore"):
        if isinstance(source, Mapping):
            return _read_object(source)
        if not isinstance(source, str | PathLike):
            remedy = "Give a path, a name, a PYPOWER dict or a pandapower net."
            raise InputError(f"a {type(source).__name__} is not a case.", remedy=remedy)
        return _read_named(source)


def _read_named(source: str | PathLike[str]) -> Case:
    if source == named.RTS_GMLC:
        return source_data.read_folder(named.RTS_GMLC, named.rts_gmlc_folder())
    # The user's own case in a folder of this name comes first.
    own = Path(named.RBTS)
    if source == named.RBTS and not (sintef.is_folder(own) or source_data.source_data(own)):
        return rbts.rbts(named.RBTS)
    path = Path(source)
    if source != "" and os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on odd names)
        return _read_folder(path)
    with located(str(source)):
        if isinstance(source, str) and source.startswith(named.MATPOWER):
            path = named.matpower_file(source.removeprefix(named.MATPOWER))
        elif not os.path.exists(path):  # noqa: PTH110
            raise InputError(
                "there is no such file, folder or named case.", remedy=named.hint(str(source))
            )
        return _read_file(path)


def _read_file(path: Path) -> Case:
    kind = kind_of(path)
    if kind in _NO_CASES:
        raise misplaced(kind, "a case")
    if path.suffix.lower() not in FORMATS:
        if kind and kind != Kind.XML:
            raise InputError(
                f"this is {kind.called}, but its suffix is another.", remedy=kind.remedy
            )
        known = ", ".join(f"{suffix} ({name})" for suffix, (name, _) in FORMATS.items())
        raise InputError(
            "its suffix is not that of a case file.", remedy=f"These are read: {known}."
        )
    content = files.read_bytes(path)
    case = FORMATS[path.suffix.lower()][1](path.stem, content)
    return case.replace(
        inputs={"case": files.fingerprint(path.name, content)},
        assumptions=case.assumptions + files.encoding_assumptions(path.name, content),
    )


def _read_folder(folder: Path) -> Case:
    if tables := source_data.source_data(folder):
        return source_data.read_folder(folder.resolve().name, tables)
    if sintef.is_folder(folder):
        return sintef.read_folder(folder.resolve().name, folder)
    if importers.is_folder(folder):
        return importers.read_folder(folder.resolve().name, folder)
    raise InputError(
        "this folder is in neither the RTS-GMLC nor the SINTEF layout, and has no CGMES files.",
        str(folder),
        "Name a case file, or a folder with bus.csv or NAME_bus.csv and the tables beside it.",
    )


def _read_object(source: Mapping[str, Any]) -> Case:
    is_net = nets.is_net(source)
    kind = "pandapower net" if is_net else "PYPOWER dict"
    build = nets.case_of_net if is_net else matrices.case_of_tables
    with located(f"the {kind}"):
        case = build(str(source.get("name") or kind), source)
    return case.replace(inputs={"case": {"name": kind, "sha256": digest(case.grid)}})

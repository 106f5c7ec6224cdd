"""The other programs' files of contingencies and of monitored elements, put into a case."""

from pathlib import Path

from gridrisk.errors import located
from gridrisk.model import Case
from gridrisk.readers import files
from gridrisk.readers.contingencies import contab, powerworld
from gridrisk.readers.contingencies.finder import Finder
from gridrisk.readers.contingencies.listing import Listing
from gridrisk.readers.contingencies.psse.con_file import read_con
from gridrisk.readers.contingencies.psse.mon_file import read_mon
from gridrisk.readers.contingencies.psse.sub_file import Subsystems
from gridrisk.readers.kinds import Kind

LIST_KINDS = (Kind.CON, Kind.AUX, Kind.CONTAB)
_FROM_SNAPSHOT = (
    "Where a contingency changes a load, a shunt or an output, the MW and Mvar are those that "
    "it changes in the case's snapshot. A load that it removes keeps its share of the bus."
)


def with_contingency_list(
    case: Case, path: Path, kind: Kind, subsystem_file: Path | None
) -> tuple[Case, list[str]]:
    """The case, and the names of the contingencies that were skipped."""
    listing = Listing(Finder(case))
    subsystems = Subsystems(listing.finder, subsystem_file, path)
    with located(str(path)):
        content = files.read_bytes(path)
        text = files.decode(content)
        if kind == Kind.CON:
            read_con(text, listing, subsystems)
        else:
            (powerworld.read_aux if kind == Kind.AUX else contab.read_contab)(text, listing)
        listing.require_any()
    found = tuple(listing.found.values())
    has_steps = any(each.bus_steps or each.output_steps for each in found)
    assumptions = (*case.assumptions, *listing.assumptions, *[_FROM_SNAPSHOT] * has_steps)
    case = case.replace(contingencies=found, assumptions=assumptions)
    case = _noted(case, "contingencies", path, content, listing.warnings, subsystems)
    return case, [name for name, _ in listing.skipped]


def with_mon(case: Case, path: Path, subsystem_file: Path | None) -> Case:
    subsystems = Subsystems(Finder(case), subsystem_file, path)
    with located(str(path)):
        content = files.read_bytes(path)
        monitored, warnings = read_mon(files.decode(content), subsystems)
    return _noted(case.replace(monitored=monitored), "monitor", path, content, warnings, subsystems)


def _noted(
    case: Case, role: str, path: Path, content: bytes, warnings: list[str], subsystems: Subsystems
) -> Case:
    """A .con and a .mon file may share a subsystem, whose notes are given once."""
    said = (*case.warnings, *(f"{path.name}: {each}" for each in warnings), *subsystems.warnings)
    assumed = (
        *case.assumptions,
        *files.encoding_assumptions(path.name, content),
        *subsystems.assumptions,
    )
    return case.replace(
        inputs={**case.inputs, role: files.fingerprint(path.name, content), **subsystems.inputs},
        assumptions=tuple(dict.fromkeys(assumed)),
        warnings=tuple(dict.fromkeys(said)),
    )

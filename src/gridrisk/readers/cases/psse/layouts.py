"""What each revision of PSS/E's RAW format holds: its sections, and the fields of each line."""

from dataclasses import dataclass
from functools import cache

from gridrisk.readers.cases.builder import Record

OLDEST, NEWEST = 29, 36

# In the file's order: the revision that brought each, and what its opening comment may call it.
SECTIONS = {
    "bus": (29, "BUS"),
    "load": (29, "LOAD(?! TYPE)"),
    "fixed shunt": (31, "FIXED"),
    "voltage droop": (36, "VOLTAGE DROOP"),
    "generator": (29, "GEN"),
    "rating set": (36, "SWITCHING DEVICE RATING"),
    "branch": (29, "BRANCH|NON-?TRANSFORMER"),
    "switching device": (34, "(SYSTEM )?SWITCHING(?! DEVICE RATING)"),
    "transformer": (29, "TRANSFORMER( BRANCH)? DATA"),
    "area": (29, "AREA"),
    "two-terminal DC": (29, "TWO.TERM"),
    "VSC": (29, "VSC|VOLTAGE SOURCE"),
    "impedance correction": (29, "(TRANSFORMER )?IMPEDANCE"),
    "multi-terminal DC": (29, "MULTI.?TERM"),
    "multi-section line": (29, "MULTI.?SEC"),
    "zone": (29, "ZONE"),
    "transfer": (29, "INTER.?AREA"),
    "owner": (29, "OWNER"),
    "FACTS": (29, "FACTS"),
    "switched shunt": (29, "SWITCHED"),
    "GNE": (32, "GNE"),
    "induction machine": (33, "INDUCTION"),
    "load type": (36, "LOAD TYPE"),
    "interface": (36, "INTERFACE(?! ELEMENT)"),
    "interface element": (36, "INTERFACE ELEMENT"),
    "substation": (34, "SUBSTATION DATA"),
}
# Names and groupings, which change no flow.
LABELS = ("zone", "transfer", "owner", "load type", "interface element")


@dataclass(frozen=True)
class Raw:
    """A file's elements by section. An element is a list of records, one for each of its lines.

    The `header` holds the solver's settings too.
    """

    header: Record
    sections: dict[str, list[list[Record]]]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def section_order(revision: int) -> list[str]:
    order = [name for name, (first, _) in SECTIONS.items() if first <= revision]
    if revision < 31:
        order.insert(order.index("VSC") + 1, order.pop(order.index("switched shunt")))
    return order


@cache
def field_names(revision: int) -> dict[str, list[str]]:
    return {kind: names.upper().split() for kind, names in _layouts(revision).items()}


@cache
def harmless_fields(kind: str) -> frozenset[str]:
    """Those that may be left unused in silence."""
    names = " ".join(_layouts(revision).get(kind, "") for revision in (30, 34, NEWEST))
    return frozenset(name.upper() for name in f"{names} name".split() if name.islower())


def _layouts(revision: int) -> dict[str, str]:
    """A field in lower case changes no flow, or only through a control that may be off."""

    def since(first: int, names: str, before: str = "") -> str:
        return names if revision >= first else before

    more_rates = " ".join(f"rate{n}" for n in range(4, 13))
    rates = f"RATE1 RATE2 RATE3 {since(34, more_rates)}"
    owners = "o1 f1 o2 f2 o3 f3 o4 f4"
    # Revision 34 puts a regulated node last, and later ones put it beside its bus.
    node, last_node = since(35, "node"), "node" if revision == 34 else ""
    bridge = "IP NB anmx ANMN rc xc ebas tr tap tmx tmn stp"
    blocks = " ".join(f"{since(35, f's{n}')} n{n} b{n}" for n in range(1, 9))
    return {
        "bus": "I NAME BASKV IDE "
        + since(31, "AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO", "GL BL AREA ZONE VM VA OWNER"),
        "load": "I id STAT area zone PL QL IP IQ YP YQ owner scale intrpt "
        + since(34, "DGENP DGENQ DGENM loadtype name"),
        "fixed shunt": "I id STAT GL BL name",
        "voltage droop": "NAME STAT",
        "generator": f"I ID PG QG QT QB VS IREG {node} MBASE zr zx rt xt gtap STAT RMPCT PT PB "
        f"{since(35, 'baslod')} {owners} WMOD wpf {last_node} {since(36, 'DROOPNAME name')}",
        "rating set": f"NAME desc {rates}",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ STAT "
        f"{since(36, 'BP')} {since(31, 'met')} LEN {owners}",
        "switching device": f"I J CKT X {since(36, 'RSETNAM', rates)} STAT nstat met stype NAME",
        "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 nmet NAME STAT {owners} vecgrp zcod",
        "impedances": "R1-2 X1-2 sbase1-2 r2-3 x2-3 sbase2-3 r3-1 x3-1 sbase3-1 vmstar anstar",
        "winding": f"WINDV NOMV ANG {rates} cod cont {node} rma rmi vma vmi ntp TAB cr cx cnxa "
        + last_node,
        "area": "I ISW PDES ptol name",
        "two-terminal DC": "NAME MDC RDC SETVL VSCHD vcmod RCOMP delti met dcvmin cccitmx cccacc",
        "converter": f"{bridge} ic {node} if it id XCAP {last_node}",
        "VSC": f"NAME MDC rdc {owners}",
        "VSC converter": "I TYPE MODE DCSET ACSET aloss bloss minloss smax imax pwf maxq minq "
        f"remot {node} rmpct {last_node}",
        "multi-terminal DC": "NAME NCONV NDCBS NDCLN MDC VCONV vcmod VCONVN",
        "multi-terminal converter": f"{bridge} SETVL dcpf marg CNVCOD",
        "DC bus": "IDC IP area zone dcname IDC2 rgrnd owner",
        "DC link": f"IDC JDC ckt {since(31, 'met')} RDC ldc",
        "multi-section line": f"I J ID {since(31, 'met')} "
        + " ".join(f"DUM{n}" for n in range(1, 10)),
        "FACTS": "NAME I J MODE pdes qdes vset SHMX trmx vtmn vtmx vsmx imx linx rmpct owner "
        f"set1 set2 vsref remot {node} mname {last_node}",
        "switched shunt": f"I {since(35, 'id')} MODSW {since(32, 'adjm STAT')} vswhi vswlo swrem "
        f"{node} {since(30, 'rmpct')} rmidnt BINIT {since(36, 'name')} {blocks} {last_node}",
        "induction machine": f"I id STAT sc dc area zone owner {since(36, 'name')} tc BC MBASE "
        "RATEKV PC PSET h a b d e RA XA XM R1 X1 R2 X2 X3 e1 SE1 e2 SE2 ia1 ia2 xamult",
        "substation": "IS name LATI LONG srg",
        "node": "NI name I STAT VM VA",
        "switch": "NI NJ ckt name type STAT",
    }

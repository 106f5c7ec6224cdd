"""One grid written as each revision of RAW, and as RAWX, apart from the reader's layouts."""

import json

# Number, name, kV, type, voltage, and the shunt's MW and Mvar.
BUSES = [
    (1, "Ash", 230, 3, 1.02, 0, 0),
    (2, "Birch", 230, 1, 1.0, 1, 12),
    (3, "Cedar", 115, 1, 0.99, 0, 0),
    (4, "Dam", 230, 2, 1.01, 0, 0),
    (7, "Midway", 230, 1, 1.0, 0, 0),
]
LOADS = [(2, 90, 30), (3, 60, 20)]
# Bus, MW, set point, capacity, and status.
UNITS = [(1, 100, 1.02, 300, 1), (4, 50, 1.01, 80, 1), (4, 10, 1.01, 20, 0)]
# Ends, reactance, rating, and status.
LINES = [(1, 2, 0.06, 120, 1), (2, 4, 0.08, 90, 1), (1, 7, 0.05, 80, 1), (7, 4, 0.05, 80, 1)]
LINES += [(1, 4, 0.2, 70, 0)]
TRANSFORMERS = [(2, 3, 0.1, 0.975, 70), (4, 3, 0.12, 1.0, 60)]
SWITCHED_MVAR = 15
ID, NO_NAME = "'1',", "' ',"


def raw_text(revision, *, stated=True, comments=True):
    """Before revision 31 the file has no closing Q."""

    def since(first, text):
        return text if revision >= first else ""

    def rates(mva):
        return f"{mva},{mva + 10},{mva + 20}" + since(34, ",0" * 9)

    buses = [
        f"{n},'{name}',{kv},{kind},"
        + (f"1,1,1,{pu},0.0" if revision > 30 else f"{g},{b},1,1,{pu},0.0,1")
        for n, name, kv, kind, pu, g, b in BUSES
    ]
    switched = (
        f"3,{since(35, ID)}1,{since(32, '0,1,')}1.05,0.95,0,{since(35, '0,')}"
        f"{since(30, '100.0,')}' ',{SWITCHED_MVAR},{since(36, NO_NAME)}{since(35, '1,')}2,15.0"
    )
    sections = [
        (34, "SYSTEM-WIDE", ["GENERAL, THRSHZ=0.0001"]),
        (29, "BUS", buses),
        (29, "LOAD", [f"{n},'1',1,1,1,{p},{q},0,0,0,0,1" for n, p, q in LOADS]),
        (31, "FIXED SHUNT", [f"{n},'1',1,{g},{b}" for n, *_, g, b in BUSES if b]),
        (36, "VOLTAGE DROOP CONTROL", []),
        (29, "GENERATOR", [
            f"{n},'{row}',{p},0,99,-99,{pu},0,{since(35, '0,')}100,0,1,0,0,1.0,{on},100.0,{top},0"
            for row, (n, p, pu, top, on) in enumerate(UNITS)
        ]),
        (36, "SWITCHING DEVICE RATING SET", []),
        (29, "BRANCH", [
            f"{i},{j},'1',0.01,{x},0.02,{since(34, NO_NAME)}{rates(mva)},0,0,0,0,{on},"
            f"{since(36, '0,')}{since(31, '1,')}0.0,1,1.0"
            for i, j, x, mva, on in LINES
        ]),
        (34, "SYSTEM SWITCHING DEVICE", []),
        (29, "TRANSFORMER", [
            f"{i},{j},0,'1',1,1,1,0,0,2,'',1\n0.0,{x},100\n"
            f"{tap},0,0,{rates(mva)},1,3,{since(35, '0,')}1.1,0.9,1.03,0.98,9,0\n1.0,0"
            for i, j, x, tap, mva in TRANSFORMERS
        ]),
        *((29, name, []) for name in ("AREA", "TWO-TERMINAL DC", "VSC DC LINE")),
        *[(29, "SWITCHED SHUNT", [switched])] * (revision < 31),
        *((29, name, []) for name in ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC")),
        (29, "MULTI-SECTION LINE", [f"1,4,'&1',{since(31, '1,')}7"]),
        *((29, name, []) for name in ("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE")),
        (31, "SWITCHED SHUNT", [switched]),
        (32, "GNE", []),
        (33, "INDUCTION MACHINE", []),
        *((36, name, []) for name in ("LOAD TYPE", "INTERFACE", "INTERFACE ELEMENT")),
        (34, "SUBSTATION", []),
    ]  # fmt: skip
    present = [(name, lines) for first, name, lines in sections if first <= revision]
    text = [f"0, 100.0, {revision}, 0, 0, 60.0" if stated else "0, 100.0", "Five buses", ""]
    for (name, lines), following in zip(present, [*present[1:], None], strict=True):
        remark = f" / END OF {name} DATA" + (f", BEGIN {following[0]} DATA" if following else "")
        text += [*lines, "0" + remark * comments]
    return "\n".join(text) + since(31, "\nQ") + "\n"


def rawx_text():
    def rates(mva):
        return mva, mva + 10, mva + 20

    windings = "windv1 wdg1rate1 wdg1rate2 wdg1rate3 cod1 cont1 vma1 vmi1 ntp1"
    tables = {
        "caseid": ("ic sbase rev", [0, 100.0, 35]),
        "bus": ("ibus name baskv ide vm", [bus[:5] for bus in BUSES]),
        "load": ("ibus pl ql", LOADS),
        "fixshunt": ("ibus gl bl", [(n, g, b) for n, *_, g, b in BUSES if b]),
        "generator": (
            "machid ibus pg vs pt stat qt qb pb",
            [(str(row), *unit, 99, -99, 0) for row, unit in enumerate(UNITS)],
        ),
        "acline": (
            "ibus jbus rpu xpu bpu rate1 rate2 rate3 stat",
            [(i, j, 0.01, x, 0.02, *rates(mva), on) for i, j, x, mva, on in LINES],
        ),
        "transformer": (
            f"ibus jbus kbus x1_2 {windings}",
            [
                (i, j, 0, x, tap, *rates(mva), 1, 3, 1.03, 0.98, 9)
                for i, j, x, tap, mva in TRANSFORMERS
            ],
        ),
        "msline": ("ibus jbus mslid dum1 dum2", [(1, 4, "&1", 7, None)]),
        "swshunt": (
            "ibus modsw vswhi vswlo binit n1 b1",
            [(3, 1, 1.05, 0.95, SWITCHED_MVAR, 2, 15)],
        ),
    }
    network = {
        name: {"fields": names.split(), "data": rows} for name, (names, rows) in tables.items()
    }
    return json.dumps({"network": network}, indent=1)

"""PowerWorld's names for objects and fields, and which of them change no flow."""

import re
from functools import cache

SHUNT_BLOCKS = range(1, 11)
CORRECTION_POINTS = range(1, 101)


def _numbered(concise: str, older: str, numbers: range) -> str:
    return ", ".join(f"{concise}{n} {older}:{n - 1}" for n in numbers)


def _of_both_ends(**older: str) -> str:
    return "".join(f"{name}1 {each}, {name}2 {each}:1, " for name, each in older.items())


# Each field's concise name, then its older ones. Those of DC lines go by PSS/E's names instead.
_ENDS = "BusNumFrom BusNum, BusNumTo BusNum:1, Circuit LineCircuit"
_NOMINAL = "Status SSStatus ShuntStatus, ID ShuntID, MWNom SSNMW ShuntMW, MvarNom SSNMVR ShuntMVR"
_ACTIONS = (
    "Contingency CTGLabel, Object, Action, ElementType, BusNumFrom, BusNumTo, Circuit, "
    "Criteria FilterName, CriteriaStatus ActionStatus"
)
_FIELDS = {
    "bus": "Number BusNum, Name BusName, NomkV BusNomVolt, Slack BusSlack, Type BusCat, "
    "Vpu BusPUVolt, kV BusKVVolt, Vangle BusAngle, AreaNumber AreaNum, NomG BusG:1, NomB BusB:1, "
    "Latitude, Longitude, LimitHigh BusVoltLimHigh BusVMax, LimitLow BusVoltLimLow BusVMin, "
    "UseSpecificLimits BusVoltLim, LimitSet LSName, Status BusStatus, SubNumber SubNum, "
    "ZoneNumber ZoneNum, OwnerNumber OwnerNum, "
    + ", ".join(
        f"Limit{side}{letter} BusVoltLim{side}:{n}"
        for side in ("Low", "High")
        for n, letter in enumerate("ABCD", 1)
    ),
    "substation": "Number SubNum, Latitude, Longitude",
    "limitset": "Name LSName, AmpMVA LSAmpMVA, PULow LSPULow, PUHigh LSPUHigh, "
    "CtgPULow LSCtgPULow, CtgPUHigh LSCtgPUHigh, LinePercent LSLinePercent, "
    "LineRateSet LSLineRateSet, BusLowRateSet LSBusLowRateSet, BusHighRateSet LSBusHighRateSet, "
    "CtgBusLowRateSet LSCtgBusLowRateSet, CtgBusHighRateSet LSCtgBusHighRateSet",
    "area": "AGC BGAGC",
    "gen": "BusNum, ID GenID, Status GenStatus, VoltSet GenVoltSet, RegBusNum GenRegNum, "
    "MWSetPoint GenMWSetPoint, MW GenMW, MWMax GenMWMax, MWMin GenMWMin, AVR GenAVRAble, "
    "MvarSetPoint GenMvrSetPoint, Mvar GenMVR, MvarMax GenMVRMax, MvarMin GenMVRMin, "
    "MVABase GenMVABase, RegFactor GenRMPCT, FuelType GenFuelType, UnitType GenUnitType, "
    "FuelTypeCode GenFuelType:1, UnitTypeCode GenUnitType:1, WindContMode GenWindControlMode, "
    "WindContModePF GenWindPowerFactor, UseCapCurve GenUseCapCurve, UseLineDrop GenUseLDCRCC",
    "load": "BusNum, ID LoadID, Status LoadStatus, SMW LoadSMW, SMvar LoadSMvr, IMW LoadIMW, "
    "IMvar LoadIMvr, ZMW LoadZMW, ZMvar LoadZMvr, MW LoadMW, Mvar LoadMVR, DistStatus, "
    "DistMWInput, DistMvarInput",
    "shunt": f"BusNum, ShuntMode SSCMode, {_NOMINAL}, RegBusNum SSRegNum, RegHigh SSVHigh, "
    "RegLow SSVLow, RegulationType SSRegulates, AutoControl, "
    f"{_numbered('BlockNumberStep', 'SSBlockNumSteps', SHUNT_BLOCKS)}, "
    + _numbered("BlockMvarPerStep", "SSBlockMVarPerStep", SHUNT_BLOCKS),
    "lineshunt": f"{_ENDS}, BusNumLoc, {_NOMINAL}",
    "branch": f"{_ENDS}, Status LineStatus, BranchDeviceType, IsXF LineXfmr, "
    "ByPass SeriesCapStatus, R LineR, X LineX, B LineC, G LineG, LimitMVAA LineAMVA, "
    "LimitMVAB LineAMVA:1 LineBMVA, LimitMVAC LineAMVA:2 LineCMVA, LimitSet LSName, LineLength, "
    "ShuntMWFrom LineShuntMW, ShuntMWTo LineShuntMW:1, ShuntMvarFrom LineShuntMVR, "
    "ShuntMvarTo LineShuntMVR:1, "
    "Tap LineTap LineXFRatio, Phase LinePhase, Gmag XfrmerMagnetizingG, Bmag XfrmerMagnetizingB, "
    "XFMVABase, XFNomkVbaseFrom XFNominalKV, XFNomkVbaseTo XFNominalKV:1, Rxfbase LineR:1, "
    "Xxfbase LineX:1, Gxfbase LineG:1, Bxfbase LineC:1, Gmagxfbase XfrmerMagnetizingG:1, "
    "Bmagxfbase XfrmerMagnetizingB:1, TapFixedFrom XFFixedTap, TapFixedTo XFFixedTap:1, "
    "Tapxfbase LineTap:1, ImpCorrTable XFTableNum, ControlType LineXFType, AutoControl XFAuto, "
    "RegBusNum XFRegBus, RegMax XFRegMax, RegMin XFRegMin, TapMax XFTapMax, TapMin XFTapMin, "
    "TapStepSize XFStep, TapMaxxfbase XFTapMax:1, TapMinxfbase XFTapMin:1, "
    "TapStepSizexfbase XFStep:1, UseLineDrop XFUseLDCRCC",
    "xfcorrection": "Number XFCorTableNum, Name XFCorTableName, "
    f"{_numbered('Tap', 'XFCorTap', CORRECTION_POINTS)}, "
    + _numbered("Value", "XFCorFactor", CORRECTION_POINTS),
    "3wxformer": "BusNumStar BusNum:3 BusNum3W:3, Circuit LineCircuit",
    "dctransmissionline": "IP1 BusNum, IP2 BusNum:1, ID DCLID, Name DCName, Status LineStatus, "
    "Mode DCLMode, SETVL DCLSetPoint, Magnitude DCLSetPointMag, End DCLSetPointSpecifiedEnd, "
    "VSCHD DCLSetVolt, RDC DCLR, RCOMP DCRComp, ANMN1 DCLAlphaMin, ANMN2 DCLGammaMin, "
    "ANMX1 DCLAlphaMax, ANMX2 DCLGammaMax, "
    "TR1 DCLRTR, TR2 DCLITR, TAP1 DCLRTAP, TAP2 DCLITAP, "
    + _of_both_ends(NB="NumBridges", RC="DCRC", XC="DCXC", EBAS="DCBaseAC"),
    "vscdcline": "Name DCName, Status LineStatus, RDC DCLR, SetSide MWSetSide, "
    + _of_both_ends(I="BusNum", TYPE="DCMode", MODE="ACMode", DCSET="DCSet", ACSET="ACSet")
    + _of_both_ends(ALOSS="ALoss", BLOSS="BLoss", MINLOSS="MinLoss", RMPCT="GenRMPCT")
    + _of_both_ends(MAXQ="GenMVRMax", MINQ="GenMVRMin", REMOT="GenRegNum"),
    "multisectionline": _ENDS,
    "sim_solution_options": "MVABase",
    "sim_solution_options_value": "VariableName Option, ValueField Value",
    "contingency": "Name CTGLabel, Skip CTGSkip",
    "contingencyelement": _ACTIONS,
}
# Other names of these objects.
KINDS = {"transformer": "branch", "ctgelement": "contingencyelement"}
# Blocks with the same key describe one element.
KEYS = {"bus": ("Number",), "branch": ("BusNumFrom", "BusNumTo", "Circuit")}
KEYS |= dict.fromkeys(("gen", "load", "shunt"), ("BusNum", "ID"))

_HARMLESS_FIELDS = re.compile(
    "|".join(
        (
            # Labels, places and ownership.
            r"(object)?id|(all)?labels?|custom.*|memo|selected|ems.*|datamaintainer.*|priority|datum",
            r".*name(_nomvolt)?|(area|zone|sub|ba|own(er)?)(num(ber)?|perc(ent)?)\d*|busnum|nomkv",
            r"(lat|long)itude(string)?|topologybustype|bus(equiv|scale)|loadmodelgroup",
            # Results, and what is watched.
            r"bus(rad|e|f|rgvoltset|.*mc.*|losssens.*)|linemcmva|(pv|qv|branch)?mon.*|.*monele",
            r"limitmva[d-o]|lineamva|(line)?meter(edbus)?|normlinestatus|statusnormal|qvbus.*",
            # Costs, dispatch, and the data of other studies.
            r".*(cost|opf|agc|enforce|timedomain|consolidate|govresp|breakersallow).*|genio[a-d]",
            r"cubic.|(gen)?(variableom|lpmw|par?t?fact?|mworg...|z?[rx]|step(r|x|tap))|gic.*|ctg.*",
            r"dclossmultiplier|interruptible|(gen|dist)?mw(max|min)|distunittypecode",
            # Settings of controls that are read elsewhere, or are held.
            r"(gen|xf)?[rx](ldcrcc|comp)|voltsettol|(xf)?reg(target(type)?|max|min)|desiredvoltage",
            r"usedelay|usesecregrange|movedelay|stepstomove|xfconfiguration|lineisseriescap|svcstsv",
            r"dcl(alpha|gamma)|dcl[ri]tm[nx]|dcstep|dcmargin|dcmodeswitchvolt|dclmeter|pwf",
        )
    )
)
HARMLESS_KINDS = re.compile(
    r"pw.*|owner|zone|superarea|balancingauthority|ratingsetname.*|.*options(_value)?|gic.*|"
    r"injectiongroup|partpoint|datamaintainer|postpowerflowactions|(global)?contingency.*|"
    r"limitviol|violationctg|bidcurve|.*filter|condition|custom.*"
)


@cache
def concise_names(kind: str) -> dict[str, str]:
    """By each spelling, in lower case. Empty for a kind of object that is not read."""
    return {
        name.lower().removesuffix(":0"): names.split()[0]
        for names in _FIELDS.get(kind, "").split(", ")
        for name in names.split()
    }


def is_harmless(written: str) -> bool:
    """Of a field that has no concise name here."""
    return bool(_HARMLESS_FIELDS.fullmatch(written.lower().partition(":")[0]))

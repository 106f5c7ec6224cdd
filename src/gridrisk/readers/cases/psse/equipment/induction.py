"""PSS/E's induction machines, as what their equivalent circuit draws at the file's voltage."""

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Complexes, Floats
from gridrisk.readers.cases.builder import CaseBuilder, Record

_MECHANICAL = 1
# PSS/E's mark for a rotor cage that is not there.
_NO_CAGE = 999.0
# In pu on the machine's MVA: a single cage, for a machine that gives only its design class.
_TYPICAL = {"RA": 0.02, "XA": 0.1, "XM": 3.0, "R1": 0.02, "X1": 0.1}
# The MW at the shaft for each MVA, where the rating is the shaft's.
_SHAFT_SHARE = 0.85
_SLIPS = np.geomspace(1e-7, 0.5, 2000)


def add_induction_machine(parts: CaseBuilder, machine: Record) -> None:
    """A motor is a customer, and a generator is fixed infeed."""
    bus = parts.bus(machine.whole("I"))
    if not (machine.whole("STAT", 1, range(2)) and parts.is_live(bus["number"])):
        machine.ignore()
        return
    own_mva, set_mw = machine.number("MBASE", parts.base_mva), machine.number("PSET")
    circuit = machine
    if machine.number("R1", _NO_CAGE) >= _NO_CAGE:
        machine.ignore("RA", "XA", "XM", "X1", "R2", "X2", "X3")
        circuit = Record(machine.place, _TYPICAL)
        parts.note("induction machine", "no circuit is given, so a typical one was assumed")
    parts.note("induction machine", "held at the power drawn at the file's voltage")
    if machine.whole("BC", _MECHANICAL) == _MECHANICAL:
        own_mva /= _SHAFT_SHARE
    rated_kv = machine.number("RATEKV", 0.0)
    voltage = bus["voltage_pu"] * (bus["base_kv"] / rated_kv if rated_kv and bus["base_kv"] else 1)
    drawn, shaft = _operating_curve(circuit, voltage, _SLIPS * (1 if set_mw >= 0 else -1))
    held = (shaft if machine.whole("PC", _MECHANICAL) == _MECHANICAL else drawn.real) * own_mva
    rising = held * (1 if set_mw >= 0 else -1)
    stable = slice(int(rising.argmax()) + 1)
    if not abs(set_mw) <= rising.max():
        raise InputError(f"PSET is {set_mw:g} MW, at which this machine stalls.")
    drawn_mva = complex(np.interp(abs(set_mw), rising[stable], drawn[stable]) * own_mva)
    parts.add_named_load(bus["number"], f"machine {machine.text('ID', '1')}", drawn_mva, 0)


def _operating_curve(circuit: Record, voltage: float, slip: Floats) -> tuple[Complexes, Floats]:
    """At each slip, the power drawn and the power at the shaft, in pu."""
    cages = sum(
        1 / (circuit.number(f"R{n}", _NO_CAGE) / slip + 1j * circuit.number(f"X{n}", _NO_CAGE))
        for n in (1, 2)
    )
    rotor = 1j * circuit.number("X3", 0.0) + 1 / cages
    air_gap = 1 / (1 / rotor + 1 / (1j * circuit.number("XM", 2.5)))
    current = voltage / (circuit.pair("RA", "XA") + air_gap)
    return np.asarray(voltage * np.conj(current), complex), np.abs(current) ** 2 * air_gap.real * (
        1 - slip
    )

"""The reactive power that a six-pulse bridge draws, in kV, kA and ohms.

Its current I passes from one valve to the next between the angles α and δ. With the no-load
voltage V₀ = 3√2/π · V_ac, the bridge draws P + jQ = V₀ ∫ e^(jθ) di.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Floats

# No solved tap leaves a converter with more voltage than this, over the least that it needs.
_WIDEST_MARGIN = 1.3
# A tap moves in steps, so a solved angle may be this far past its limit.
_ANGLE_SLACK_DEG = 2


class Drawn(NamedTuple):
    mvar: float
    is_past_largest_angle: bool = False
    is_capacitor_left_out: bool = False


@dataclass(frozen=True)
class Converter:
    """Bridges in series, behind a transformer. `current_ka` is positive in a rectifier."""

    dc_kv: float
    current_ka: float
    bridges: float
    base_kv: float
    ratio: float
    tap: float
    resistance: float
    reactance: float
    capacitor: float
    least_deg: float
    largest_deg: float

    def at(self, voltage_pu: float) -> Drawn:
        """At its tap if that can be a solved one, and else at its least angle."""
        valve_kv = self.base_kv * voltage_pu * self.ratio / self.tap
        no_load_kv, dc_kv = 3 * math.sqrt(2) / math.pi * valve_kv, self.dc_kv / self.bridges
        current_ka, reactance = self.current_ka, self.reactance
        power_mw = abs(self.dc_kv * current_ka)
        if reactance > 0 < self.capacitor:
            state = no_load_kv, dc_kv, current_ka, reactance, self.capacitor
            if share := mvar_per_mw_with_capacitor(*state):
                return Drawn(power_mw * share)
        dc_kv += 2 * self.resistance * current_ka
        needed_kv = dc_kv + drop_kv(reactance, current_ka)
        least_kv = needed_kv / math.cos(math.radians(self.least_deg))
        if not 1 < no_load_kv / least_kv < _WIDEST_MARGIN:
            no_load_kv = least_kv
        return Drawn(
            power_mw * mvar_per_mw(no_load_kv, dc_kv, current_ka, reactance),
            needed_kv / no_load_kv < math.cos(math.radians(self.largest_deg + _ANGLE_SLACK_DEG)),
            bool(self.capacitor),
        )


def drop_kv(reactance: float, current_ka: float) -> float:
    return 3 / math.pi * reactance * abs(current_ka)


def mvar_per_mw(no_load_kv: float, dc_kv: float, current_ka: float, reactance: float) -> float:
    """Q / |P| = (2 (δ − α) + sin 2α − sin 2δ) / (cos 2α − cos 2δ)."""
    start, end = _angles(no_load_kv, dc_kv, drop_kv(reactance, current_ka))
    if start == end:
        return math.tan(start)
    overlap = 2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)
    return overlap / (math.cos(2 * start) - math.cos(2 * end))


def mvar_per_mw_with_capacitor(
    no_load_kv: float, dc_kv: float, current_ka: float, reactance: float, capacitor: float
) -> float | None:
    """With series capacitors of X_c ohms, whose charge helps each commutation. None if it fails.

    The charge q = ∫ i of the incoming phase obeys, at t = θ − α,
    2 X q″ + 2 X_c q = √2 V_ac sin θ + X_c (I (2π/3 + t) − q_out),
    where q_out is what the outgoing phase still carries. `current_ka` is negative in an inverter.
    """
    # Few cases have such a converter, and these take long to import.
    from scipy.integrate import cumulative_trapezoid, trapezoid
    from scipy.optimize import root

    current, ringing = abs(current_ka), math.sqrt(capacitor / reactance)

    def commutation(unknowns: Floats) -> tuple[complex, list[float]]:
        start, overlap, outgoing = unknowns
        t = np.linspace(0, overlap, 200)
        drive = math.pi / 3 * no_load_kv * np.sin(start + t)
        drive = (drive + capacitor * (current * (2 * math.pi / 3 + t) - outgoing)) / (2 * reactance)
        turn = np.exp(1j * ringing * t)
        response = turn * cumulative_trapezoid(drive / turn, t, initial=0)
        charge, incoming = response.imag / ringing, response.real
        drawn = no_load_kv * trapezoid(np.exp(1j * (start + t)), incoming)
        return drawn, [
            incoming[-1] - current,
            current * overlap - charge[-1] - outgoing,
            drawn.real / dc_kv - current_ka,
        ]

    signed_kv = math.copysign(min(dc_kv, 0.85 * no_load_kv), current_ka)
    start, end = _angles(no_load_kv, signed_kv, min(drop_kv(reactance, current), 0.1 * no_load_kv))
    found = root(lambda x: commutation(x)[1], [start, end - start, current * (end - start) / 2])
    if not (found.success and 0 < found.x[1] < math.pi / 3):
        return None
    return commutation(found.x)[0].imag / (dc_kv * current)


def _angles(no_load_kv: float, dc_kv: float, drop: float) -> tuple[float, float]:
    """cos α = (V + D) / V₀ and cos δ = (V − D) / V₀."""
    return math.acos((dc_kv + drop) / no_load_kv), math.acos((dc_kv - drop) / no_load_kv)

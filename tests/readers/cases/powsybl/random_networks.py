"""Seeded networks with every kind of element, built in pypowsybl."""

from itertools import count

import numpy as np
import pandas as pd
import pypowsybl

KV = {"A": 400, "B": 400, "C": 380, "D": 400, "E": 225, "F": 63, "G": 20, "H": 225}


class Builder:
    """Levels B and E are node-breaker, with two busbars. The others have two listed buses."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.between, self.nodes = self.random.uniform, count(2)
        self.network = network = pypowsybl.network.create_empty()
        network.create_substations(id="S", country="FR")
        for level, kv in KV.items():
            kind = "NODE_BREAKER" if level in "BE" else "BUS_BREAKER"
            network.create_voltage_levels(
                id=level, substation_id="S", topology_kind=kind, nominal_v=kv
            )
            pair = {"id": [f"{level}0", f"{level}1"], "voltage_level_id": [level] * 2}
            if level in "BE":
                network.create_busbar_sections(**pair, node=[0, 1])
                self.switch(level, node1=0, node2=1, open=False)
            else:
                network.create_buses(**pair)
                self.switch(level, bus1_id=f"{level}0", bus2_id=f"{level}1", open=False)

    def switch(self, level, **ends):
        name = f"switch {next(self.nodes)}"
        self.network.create_switches(id=name, voltage_level_id=level, kind="BREAKER", **ends)

    def at(self, level, side="", closed=True):
        """The arguments that put a terminal on either bus of a level."""
        bar, place = int(self.random.integers(2)), {f"voltage_level{side}_id": level}
        if level in "BE":
            self.switch(level, node1=bar, node2=(node := next(self.nodes)), open=not closed)
            return place | {f"node{side}": node}
        bus = f"{level}{bar}"
        return place | {f"connectable_bus{side}_id": bus, f"bus{side}_id": bus if closed else ""}

    def line(self, name, start, end, closed=True):
        shunts = {"g1": 1e-6, "b1": self.between(0, 2e-4), "g2": 0, "b2": self.between(0, 2e-4)}
        ends = self.at(start, 1) | self.at(end, 2, closed)
        self.network.create_lines(id=name, r=2, x=self.between(15, 40), **shunts, **ends)
        self.limit(name, "ONE", "CURRENT", self.between(300, 900))
        self.limit(name, "TWO", self.random.choice(["CURRENT", "APPARENT_POWER"]), 400)

    def limit(self, name, side, kind, value):
        limits = {"element_id": name, "side": side, "type": kind, "name": ["ever", "long", "short"]}
        limits |= {"value": value * np.array([1, 1.2, 1.5]), "acceptable_duration": [-1, 1200, 60]}
        self.network.create_loading_limits(pd.DataFrame(limits).set_index("element_id"))

    def transformer(self, name, start, end, closed=True):
        rated = {"rated_u1": KV[start] * self.between(0.98, 1.02), "rated_u2": KV[end]}
        ohm = KV[end] ** 2 / 100
        sizes = {"r": 0.002 * ohm, "x": 0.08 * ohm, "g": 0.001 / ohm, "b": -0.01 / ohm}
        ends = self.at(start, 1) | self.at(end, 2, closed)
        self.network.create_2_windings_transformers(id=name, **rated, **sizes, **ends)
        self.limit(name, "TWO", "CURRENT", self.between(1e5, 2e5) / KV[end])
        changer = {"low_tap": -1, "tap": int(self.random.integers(-1, 2)), "target_deadband": 0.0}
        steps = pd.DataFrame({key: self.between(-5, 5, 3) for key in "rxgb"}, [name] * 3)
        steps = steps.rename_axis("id").assign(rho=[0.98, 1, 1.02])
        changer = pd.DataFrame(changer, [name]).rename_axis("id")
        self.network.create_ratio_tap_changers(changer.assign(oltc=False), steps)
        shifter = changer.assign(regulation_mode="CURRENT_LIMITER")
        self.network.create_phase_tap_changers(shifter, steps.assign(alpha=[-2.0, 0.5, 2.0]))

    def boundary_line(self, name, level, **more):
        sizes = {"r": 1, "x": self.between(10, 20), "g": 1e-6, "b": self.between(0, 2e-4)}
        power = {"p0": self.between(-40, 40), "q0": 10}
        self.network.create_boundary_lines(id=name, **sizes, **power, **self.at(level), **more)
        self.limit(name, "NONE", "CURRENT", self.between(200, 400))

    def generator(self, name, level, closed=True, **more):
        sizes = {"min_p": 0, "max_p": 2000, "target_p": self.between(20, 90), "target_q": 10}
        control = {"voltage_regulator_on": True, "target_v": KV[level] * 1.02}
        place = self.at(level, closed=closed)
        self.network.create_generators(id=name, **sizes | control | more, **place)


def random_network(seed):
    """A ring of A to D, and spurs. Only the ring has units that can form a grid."""
    build = Builder(seed)
    network, between, at = build.network, build.between, build.at
    for start, end in ("AB", "BC", "CD", "DA", "AC", "EH"):
        build.line(start + end, start, end)
    build.line("open at a bus", "B", "D", closed=False)
    build.line("open at a node", "D", "B", closed=False)
    build.transformer("BE", "B", "E")
    build.transformer("CE", "C", "E")
    build.transformer("open transformer", "D", "E", closed=False)
    legs = {"rated_u0": 400, "b1": -1e-5, "g1": 1e-7, "b2": 0, "g2": 0, "b3": 0, "g3": 0}
    for side, level in enumerate("DFG", 1):
        legs |= {f"r{side}": 1, f"x{side}": between(20, 60), f"rated_u{side}": KV[level]}
        legs |= at(level, side)
    network.create_3_windings_transformers(id="DFG", **legs | {"rated_u2": between(62, 65)})
    build.boundary_line("abroad", "C")
    build.boundary_line("half 1", "B", pairing_key="X")
    build.boundary_line("half 2", "D", pairing_key="X")
    network.create_tie_lines(id="tie", boundary_line1_id="half 1", boundary_line2_id="half 2")

    build.generator("slack", "A")
    build.generator("not regulating", "C", voltage_regulator_on=False)
    build.generator("off", "B", closed=False)
    build.generator("wind", "H", energy_source="WIND", voltage_regulator_on=bool(seed % 2))
    for level in "BCDEFGH":
        network.create_loads(id=f"load {level}", p0=between(20, 70), q0=between(0, 20), **at(level))
    network.create_loads(id="load off", p0=50, q0=5, **at("E", closed=False))
    network.create_batteries(
        id="battery", min_p=-30, max_p=30, target_p=between(-20, 20), target_q=3, **at("F")
    )
    shunt = pd.DataFrame({"model_type": "LINEAR", "section_count": 2, **at("E")}, ["shunt"])
    model = {"g_per_section": 1e-6, "b_per_section": 2e-4, "max_section_count": 3}
    network.create_shunt_compensators(
        shunt.rename_axis("id"), pd.DataFrame(model, ["shunt"]).rename_axis("id")
    )
    mode = {"regulation_mode": "VOLTAGE" if seed % 3 else "REACTIVE_POWER", "regulating": True}
    network.create_static_var_compensators(
        id="svc", b_min=-1, b_max=1, target_v=20.2, target_q=8, **mode, **at("G")
    )
    for name, level in (("vsc 1", "B"), ("vsc 2", "E")):
        control = {"voltage_regulator_on": level == "B", "target_v": 404, "target_q": 12}
        network.create_vsc_converter_stations(id=name, loss_factor=1.1, **control, **at(level))
    for name, level in (("lcc 1", "C"), ("lcc 2", "D")):
        network.create_lcc_converter_stations(
            id=name, loss_factor=0.7, power_factor=0.9, **at(level)
        )
    for kind in ("vsc", "lcc"):
        sides = ["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"]
        network.create_hvdc_lines(
            id=kind,
            **{"converter_station1_id": f"{kind} 1", "converter_station2_id": f"{kind} 2"},
            **{"r": 20, "nominal_v": 320, "max_p": 200, "target_p": between(20, 80)},
            converters_mode=build.random.choice(sides),
        )
    return network

"""Random grids with everything that can be on a bus, and the rule for lost load written plainly."""

import numpy as np

from gridrisk.model import Branches, Buses, Case, DcLine, Grid, Units


class AllParts:
    """A tree with a loop or two, so that most outages split it. It keeps its own list of parts.

    `customers`, `pumps`, `equivalents`, `shunts` and `infeed` are MW by bus. `units` are
    (kind, bus, output, capacity), and `dc_lines` (sending bus, receiving bus, MW).
    """

    def __init__(self, seed, bus_count=9, dc_lines=2, rating_mva=None):
        random = np.random.default_rng(seed)
        self.count = bus_count

        def some(share, most_mw):
            return random.uniform(1, most_mw, bus_count) * (random.random(bus_count) < share)

        def anywhere():
            return int(random.integers(bus_count))

        self.customers, self.pumps, self.infeed = some(0.7, 40), some(0.25, 20), some(0.3, 25)
        self.equivalents, self.shunts = some(0.25, 10), some(0.2, 3)
        self.pairs = [
            (int(random.integers(max(bus - 3, 0), bus)), bus) for bus in range(1, bus_count)
        ]
        self.pairs += [tuple(random.choice(bus_count, 2, False)) for _ in range(bus_count // 6)]
        self.dc_lines = [
            (*random.choice(bus_count, 2, False).tolist(), random.uniform(5, 30))
            for _ in range(dc_lines)
        ]
        small, wind, solar, load, pump = random.uniform(5, 25, 5)
        self.units = [
            ("thermal", anywhere(), small, 1.5 * small),
            ("thermal", anywhere(), 0, random.uniform(1, 40)),
            ("condenser", anywhere(), 0, 0),
            ("wind", anywhere(), wind, 1.2 * wind),
            ("fixed", anywhere(), solar, 3 * solar),
            ("customer", anywhere(), -load, 0),
            ("pump", anywhere(), -pump, 0),
        ]
        drawn = self.customers + self.pumps + self.equivalents + self.shunts - self.infeed
        rest = drawn.sum() - sum(unit[2] for unit in self.units)
        if rest < 0 or seed % 3 == 0:
            self.units.insert(0, ("external", 0, rest, np.inf))
        else:
            self.units.insert(0, ("thermal", 0, rest, 1.1 * rest + 5))
        self.case = Case.of("all parts", self._grid(random, rating_mva))

    def _grid(self, random, rating_mva):
        kind, at, output, capacity = map(np.array, zip(*self.units, strict=True))
        transfer = np.zeros(self.count)
        for start, end, mw in self.dc_lines:
            transfer[[start, end]] += mw, -mw
        bus_kind = np.ones(self.count, int)
        bus_kind[at[np.isin(kind, ["thermal", "condenser"])]], bus_kind[0] = 2, 3
        buses = Buses(
            np.arange(self.count) + 1,
            bus_kind,
            load_mw=self.customers + self.pumps + self.equivalents - self.infeed + transfer,
            shunt_mw=self.shunts,
            transfer_mva=transfer,
            pump_mva=self.pumps,
            equivalent_mva=self.equivalents,
            infeed_mva=self.infeed,
        )
        branches = Branches(
            *np.transpose(self.pairs),
            random.uniform(0.005, 0.02, len(self.pairs)),
            rating_mva=random.uniform(*rating_mva, len(self.pairs)) if rating_mva else 5000,
        )
        units = Units(
            at,
            output,
            capacity,
            min_mw=np.where(kind == "external", -np.inf, np.minimum(output, 0)),
            regulates=np.isin(kind, ["thermal", "external", "condenser"]),
            forms_grid=np.isin(kind, ["thermal", "external"]),
            is_fixed=kind == "fixed",
            is_customer=kind == "customer",
        )
        lines = [DcLine("link", (start, end), (mw, -mw)) for start, end, mw in self.dc_lines]
        return Grid(buses, branches, units, dc_lines=tuple(lines))

    def of_units(self, buses, kinds, column):
        return sum(
            abs(unit[column]) for unit in self.units if unit[0] in kinds and unit[1] in buses
        )

    def customers_mw(self, buses=None):
        buses = list(range(self.count) if buses is None else buses)
        return self.customers[buses].sum() + self.of_units(buses, ["customer"], 2)

    def islands(self, out):
        found = [{bus} for bus in range(self.count)]
        for row, pair in enumerate(self.pairs):
            if row not in out:
                joined = [island for island in found if island & set(pair)]
                found = [island for island in found if island not in joined] + [
                    set().union(*joined)
                ]
        return [sorted(island) for island in found]

    def is_live(self, buses):
        return self.of_units(buses, ["thermal", "external"], 3) > 0

    def lost_mw(self, out):
        """With these branches out, in two islands at most. No limit binds."""
        islands, lost_mw, spare = self.islands(out), 0.0, {}
        for number, buses in enumerate(islands):
            if not self.is_live(buses):
                lost_mw += self.customers_mw(buses)
                continue
            supply = self.of_units(buses, ["thermal", "external", "wind"], 3)
            supply += self.of_units(buses, ["fixed"], 2) + self.infeed[buses].sum()
            firm = self.customers_mw(buses) + (self.equivalents + self.shunts)[buses].sum()
            spare[number] = supply - firm
        helped = dict.fromkeys(spare, 0.0)
        if len(spare) == 2:
            # An island exports only what its own customers leave.
            for giver, taker in ((0, 1), (1, 0)):
                ends = islands[giver], islands[taker]
                lines = sum(mw for a, b, mw in self.dc_lines if a in ends[0] and b in ends[1])
                helped[taker] = min(lines, max(spare[giver], 0))
        for number, spare_mw in spare.items():
            lost_mw += np.clip(-spare_mw - helped[number], 0, self.customers_mw(islands[number]))
        return lost_mw

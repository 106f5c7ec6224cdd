"""The parts of sentences about one outage: what it is, how often it occurs, and what it does."""

from typing import Any

import pandas as pd

from gridrisk.model import Outage
from gridrisk.results.result import Result
from gridrisk.words import how_often, megawatts, some

# What each order of the ranking is called.
ORDERS = {
    "risk_mw": "risk in MW",
    "rpi": "risk index (RPI)",
    "pi": "severity index (PI)",
    "pi_rise": "rise in the severity index (PI)",
    "rpiv": "voltage risk index (RPIv)",
    "piv": "voltage severity index (PIv)",
    "overload_risk": "overload risk",
    "overload_mva": "overload",
    "lost_load_mw": "lost load",
    "probability": "probability",
}


class Phrases:
    """An `outage` is a row of `Ranking.effects`."""

    def __init__(self, result: Result) -> None:
        self._result, self.names = result, result.names()
        self._branch_names = result.grid_branches.set_index("branch")["name"]
        self.over_time = "hours" in result.tables

    def branch(self, row: int) -> str:
        return self.names.the_branch(row)

    def loss(self, label: str, name: str) -> str:
        """Such as "the loss of line A10 (Alber 106 to Allen 110)"."""
        outage = Outage.parse(label)
        rows = outage.rows
        if len(rows) == outage.size <= 2 and name == " + ".join(self._branch_names[rows]):
            return "the loss of " + " together with ".join(map(self.branch, rows))
        if "contingencies" in self._result.summary["inputs"] or outage.actions:
            return f"contingency {name or label}"
        return f"the loss of {'unit ' * (outage.size == 1 and not rows)}{name or label}"

    def of(self, outage: Any) -> str:
        return self.loss(outage.outage, outage["name"])

    def loads(self, outage: Any) -> str:
        rating = self._result.summary["rating"]
        return (
            f"loads {self.branch(outage.worst_branch)} from "
            f"{100 * outage.worst_base_loading:.0f} % to {100 * outage.worst_loading:.0f} % "
            f"of {'its rating' if rating == 'A' else 'rating ' + rating}"
            + " in its worst hour"
            * self.over_time
        )

    def takes(self, outage: Any) -> str:
        before, after = outage.worst_base_voltage_pu, outage.worst_voltage_pu
        # A band's edge is in hundredths, so two places could show a voltage that is on it.
        return f"takes {self.names.bus(outage.worst_bus)} from {before:.3f} to {after:.3f} pu"

    def loses(self, outage: Any) -> str:
        return (
            f"leaves {megawatts(outage.lost_load_mw)} unsupplied" + " on average" * self.over_time
        )

    def does(self, outage: Any) -> str:
        """All the harm that it does, or nothing."""
        harms = (
            (outage.lost_load_mw > 0, self.loses),
            (pd.notna(outage.worst_branch), self.loads),
            (pd.notna(outage.worst_bus), self.takes),
        )
        return ", and ".join(say(outage) for is_done, say in harms if is_done)

    def needs(self, outage: Any) -> str:
        """What gives a diverged outage a solution, as the object of "needs"."""
        rows = self._result.relief[self._result.relief["outage"] == outage.outage]

        def buses(*actions: str) -> str:
            named = list(map(self.names.bus, rows["bus"][rows["action"].isin(actions)]))
            return " and ".join(named) if len(named) == 2 else some(named, 3)

        needs = [f"{megawatts(outage.relief_mw)} shed at {buses('shed', 'drop')}"]
        if not outage.relief_mw:
            needs = ["the units redispatched, with no load shed"]
        needs += [f"the shunt switched out at {buses('shunt out')}"] * bool(buses("shunt out"))
        needs += [f"{buses('drop')} disconnected"] * bool(buses("drop"))
        return ", and ".join(needs)


def occurs(subject: str, per_year: float, lacks_rate: bool = False) -> str:
    """A sentence after a space; nothing where the frequency is unknown."""
    if lacks_rate:
        return " No rate was given for it."
    if pd.isna(per_year):
        return ""
    said = f"about {how_often(per_year)}" if per_year > 0 else "never, by its failure rate"
    return f" {subject} occurs {said}."

"""The result of a ranking."""

from functools import cached_property

import numpy as np
import pandas as pd

from gridrisk.ranking.wording import printed
from gridrisk.ranking.wording.findings import Findings
from gridrisk.ranking.wording.troubles import MAY_BE_ABSENT
from gridrisk.results.result import Highlight, Result


class Ranking(Result):
    """`contingencies` is the ranking: no solution first, then worst first, the intact grid last."""

    study = "rank"

    @property
    def outages(self) -> pd.DataFrame:
        """`contingencies` without the intact grid."""
        return self.contingencies[self.contingencies["outage"] != "none"]

    @property
    def indices(self) -> tuple[str, str]:
        """The columns of severity and of risk: the voltage ones where no branch has a rating."""
        return ("piv", "rpiv") if self.summary["expected_pi"] is None else ("pi", "rpi")

    @property
    def breaks_limit(self) -> pd.Series:
        """For each of `outages`: whether it causes a violation that is new by the rules."""
        new = self.outages.filter(["new_overloads", "new_voltage_violations"]).astype(float)
        return new.sum(axis=1) > 0

    @cached_property
    def effects(self) -> pd.DataFrame:
        """`outages` with `breaks_limit`, and with what a folder of format 1 lacks filled in."""
        outages, intact = self.outages, self.contingencies.iloc[-1]
        added_mva = (outages["overload_mva"] - intact["overload_mva"]).clip(lower=0)
        stand_ins = {
            "lost_load_mw": outages["cut_off_load_mw"],
            "added_overload_mva": added_mva,
            "risk_mw": outages["probability"] * (outages["cut_off_load_mw"] + added_mva.fillna(0)),
            "pi_rise": outages["pi"] - intact["pi"],
            "blackout": False,
            **dict.fromkeys(MAY_BE_ABSENT, np.nan),
        }
        lacking = {name: values for name, values in stand_ins.items() if name not in outages}
        return outages.assign(**lacking, breaks_limit=self.breaks_limit)

    def highlights(self) -> list[Highlight]:
        return printed.highlights(self, self.effects)

    def headlines(self) -> list[str]:
        """The findings on single outages: which lead, and what they break."""
        return Findings(self, self.effects, self.indices[0]).headlines()

    def findings(self) -> list[str]:
        findings = Findings(self, self.effects, self.indices[0])
        return [*findings.headlines(), *findings.background()]

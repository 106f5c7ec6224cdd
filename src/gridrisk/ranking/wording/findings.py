"""A ranking in sentences: what to look at first and why, and only then the indices."""

import pandas as pd

from gridrisk.options.rules import rules_in
from gridrisk.ranking.wording.phrases import ORDERS, Phrases, occurs
from gridrisk.ranking.wording.troubles import losing, overloading, unsettling
from gridrisk.results.result import Result
from gridrisk.words import counted, how_often, megawatts, per_cent, rounded, with_error


class Findings:
    """`outages` are `Ranking.effects`, and `severity` the column of its index."""

    def __init__(self, result: Result, outages: pd.DataFrame, severity: str) -> None:
        self._result, self._summary, self._outages = result, result.summary, outages
        self._severity, self._say = severity, Phrases(result)
        self._at_times = " in some hours" * self._say.over_time
        self._diverged = outages[outages["status"] == "diverged"]
        self._dark = outages[outages["blackout"]]
        self._solved = outages.drop([*self._dark.index, *self._diverged.index])
        risky = self._solved[self._solved["risk_mw"] > 0]
        self._riskiest = risky.loc[risky["risk_mw"].round(12).idxmax()] if len(risky) else None

    def headlines(self) -> list[str]:
        if self._outages.empty:
            return ["There is no outage to rank: no branch joins the buses that were studied."]
        said = (self._blackouts, self._unsolved, self._risk, self._overloads, self._voltages)
        return [sentence for say in (*said, self._losses, self._intact) if (sentence := say())]

    def background(self) -> list[str]:
        if self._outages.empty:
            return []
        said = [
            *self._result.on_typical_rates(),
            self._order(),
            self._means(),
            *(self._hours() if self._say.over_time else []),
        ]
        return [sentence for sentence in said if sentence]

    def _blackouts(self) -> str:
        if self._dark.empty:
            return ""
        first, others = self._dark.iloc[0], len(self._dark) - 1
        return (
            f"The whole grid goes dark{self._at_times} after {self._say.of(first)}"
            + f", and after {counted(others, 'other outage')}" * bool(others)
            + ": no unit is left that can form a grid."
            + occurs("One of them" if others else "That outage", _frequency(self._dark))
        )

    def _unsolved(self) -> str:
        if (diverged := self._diverged).empty:
            return ""
        relieved = diverged.dropna(subset="relief_mw")
        first, others = (diverged if relieved.empty else relieved).iloc[0], len(diverged) - 1
        said = (
            f"Look {'first' if self._dark.empty else 'next'} at {self._say.of(first)}: it leaves "
            f"no power flow solution{self._at_times}, which can mean voltage collapse."
        )
        if len(relieved):
            said += f" A solution needs {self._say.needs(first)}."
        said += occurs("The outage", first["frequency_per_year"], first.get("lacks_rate", False))
        if others:
            free = (relieved["relief_mw"].iloc[1:] == 0).sum()
            said += f" No solution is found after {counted(others, 'other outage')} either"
            said += f"; for {free:,} of them no load need be shed." if free else "."
        has_relief = rules_in(self._summary["settings"]).corrects_voltage
        return said + " --rules planning says what to shed." * (not has_relief)

    def _risk(self) -> str:
        solved, count = self._solved, len(self._solved)
        others = "others" if count < len(self._outages) else f"{count:,} studied"
        if (first := self._riskiest) is None:
            is_harmful = (solved[["lost_load_mw", "added_overload_mva"]] > 0).any(axis=None)
            which = " that can occur" * bool(is_harmful)
            return f"Of the {others}, no outage{which} loses load or adds an overload." * (
                count > 0
            )
        opening = "Look first at" if count == len(self._outages) else "Of the others, look first at"
        added = f"adds {megawatts(first.added_overload_mva, ' MVA')} of overload"
        share = per_cent(first["risk_mw"] / solved["risk_mw"].sum())
        return (
            f"{opening} {self._say.of(first)}: it {self._say.does(first) or added}."
            + occurs("The outage", first["frequency_per_year"], first.get("lacks_rate", False))
            + f" It carries {share} of the risk of lost load and overload, the most of the "
            f"{count:,} outages." * (count > 1)
        )

    def _overloads(self) -> str:
        if (rows := overloading(self._outages)).empty:
            return ""
        said = f"An overload is caused or worsened by {counted(len(rows), 'outage')}."
        branches = self._result.tables.get("branch_violations", pd.DataFrame())
        if branches.empty:
            return said
        weakest = branches.loc[branches["frequency_per_year"].round(9).idxmax()]
        if weakest["outages"] == 1 and self._is_told(weakest["worst_outage"]):
            return said
        often = weakest["frequency_per_year"]
        return (
            f"{said} Most often overloaded is {self._say.branch(weakest['branch'])}: by "
            + counted(weakest["outages"], "outage")
            + (f", about {how_often(often)}" if often > 0 else "")
            + f", at worst from {100 * weakest['base_loading']:.0f} % to "
            f"{100 * weakest['worst_loading']:.0f} %."
        )

    def _voltages(self) -> str:
        if (rows := unsettling(self._outages)).empty:
            return ""
        said, worst = f"A voltage limit is broken by {counted(len(rows), 'outage')}.", rows.iloc[0]
        if pd.isna(worst["worst_bus"]) or self._is_told(worst["outage"]):
            return said
        return f"{said} At worst, {self._say.of(worst)} {self._say.takes(worst)}."

    def _losses(self) -> str:
        if (rows := losing(self._outages)).empty:
            return ""
        said, worst = f"Load is lost in {counted(len(rows), 'outage')}.", rows.iloc[0]
        if self._is_told(worst["outage"]):
            return said
        return f"{said} At worst, {self._say.of(worst)} {self._say.loses(worst)}."

    def _is_told(self, outage: str) -> bool:
        return self._riskiest is not None and bool(self._riskiest["outage"] == outage)

    def _intact(self) -> str:
        """A snapshot has this among its warnings."""
        tables, names, troubles = self._result.tables, self._say.names, []
        if len(rows := tables.get("base_overloads", pd.DataFrame())):
            worst = rows.iloc[0]
            troubles.append(
                f"{counted(len(rows), 'overloaded branch')}, at worst "
                f"{self._say.branch(worst['branch'])} at {100 * worst['loading']:.0f} %"
            )
        if len(rows := tables.get("base_voltage_violations", pd.DataFrame())):
            worst = rows.iloc[0]
            troubles.append(
                f"{counted(len(rows), 'bus')} outside voltage limits, at worst "
                f"{names.bus(worst['bus'])} at {worst['voltage_pu']:.3f} pu"
            )
        if not (troubles and self._say.over_time):
            return ""
        return (
            f"Before any outage the grid has in some hours {'; and '.join(troubles)}. "
            "An outage is charged only for what it adds to that."
        )

    def _order(self) -> str:
        """Where the table's first row is not the one to look at first, say why."""
        by, solved = self._summary["ranked_by"], self._solved
        if by == "risk_mw" or solved.empty:
            return ""
        first = solved.iloc[0]
        said = f"The ranking is by {ORDERS[by]}, which puts {self._say.of(first)} first"
        said += " of those with a solution." if len(solved) < len(self._outages) else "."
        if by != "rpi" or self._is_told(first["outage"]):
            return said
        return f"{said} That index mostly follows how likely an outage is, not what it breaks."

    def _means(self) -> str:
        summary, key = self._summary, self._severity
        ranked = 1 - summary["probability_unranked"]
        said = (
            f"The grid is intact {per_cent(summary['probability_intact'])} of the time, and intact "
            f"or with just one of these outages {per_cent(ranked)}. Over that time its mean "
            f"{ORDERS[key]} is {rounded(summary[f'expected_{key}'], 4)}"
            + ", outages with no solution aside"
            * (len(self._dark) + len(self._diverged) > 0)
        )
        sampled = summary["monte_carlo"] or {}
        if (whole := sampled.get("all_states")) and whole[key]["low"] is not None:
            mean = with_error(whole[key]["mean"], whole[key]["stderr"], digits=4)
            said += f"; with overlapping outages too, {sampled['samples']:,} samples give {mean}"
        return said + "."

    def _hours(self) -> list[str]:
        hours, outages = self._result.hours, self._outages
        peak = hours.loc[hours[f"expected_{self._severity}"].idxmax()]
        leader = outages.loc[outages["hours_first"].idxmax()]
        sentences = [
            f"Of {len(hours):,} hours or states, {_hour(peak)} is the most strained. The ranking "
            f"is headed {per_cent(leader['hours_first'] / outages['hours_first'].sum())} of the "
            f"time by {self._say.of(leader)}."
        ]
        if hours["rocof_hz_per_s"].notna().any():
            fastest, unit = hours.loc[hours["rocof_hz_per_s"].idxmax()], self._result.units.iloc[0]
            sentences.append(
                "Losing one unit makes the frequency fall by up to "
                f"{rounded(fastest['rocof_hz_per_s'])} Hz/s, in {_hour(fastest)}. Unit "
                f"{unit['name'] or unit['unit']} at {self._say.names.bus(unit['bus'])} is the "
                "greatest risk to the frequency."
            )
        return sentences


def _frequency(outages: pd.DataFrame) -> float:
    return float(outages["frequency_per_year"].sum(min_count=1))


def _hour(row: pd.Series) -> str:
    return f"hour {row['hour']}" + f" ({row['name']})" * bool(row["name"])

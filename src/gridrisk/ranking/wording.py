"""What a ranking says, in sentences and short tables."""

from functools import cached_property
from typing import Any

import pandas as pd

from gridrisk.results.result import Highlight, Result
from gridrisk.words import counted, some

_SHOWN, _SHOWN_BESIDE = 10, 5
_SHORT = {"pi": "PI", "piv": "PIv"}
INDEX_NAMES = {
    "risk_mw": "risk in MW",
    "rpi": "risk (RPI)",
    "pi": "severity (PI)",
    "pi_rise": "rise in severity (PI)",
    "rpiv": "voltage risk (RPIv)",
    "piv": "voltage severity (PIv)",
    "overload_risk": "overload risk",
    "overload_mva": "overload",
    "lost_load_mw": "lost load",
    "probability": "probability",
}
_OF_BRANCH = ["worst_branch", "worst_base_loading", "worst_loading"]
_OF_BUS = ["worst_bus", "worst_base_voltage_pu", "worst_voltage_pu"]
MAY_BE_ABSENT = (*_OF_BRANCH, *_OF_BUS, "frequency_per_year", "relief_mw", "relief_high_mw")
_WHO = ["outage", "name"]


class Findings:
    def __init__(self, result: Result, outages: pd.DataFrame, indices: tuple[str, str]) -> None:
        self._result, self._summary, self._outages = result, result.summary, outages
        self._severity, self._risk = indices
        self._over_time = "hours" in result.tables
        self._planning = self._summary["settings"].get("rules") == "planning"
        self._diverged = outages[outages["status"] == "diverged"]

    def highlights(self) -> list[Highlight]:
        if self._outages.empty:
            return []
        outages, by, tables = self._outages, self._summary["ranked_by"], self._result.tables
        columns = ["probability", "pi", "rpi", "piv", "rpiv"]
        if self._planning:
            columns = [
                "relief_mw",
                "frequency_per_year",
                "risk_mw",
                "lost_load_mw",
                "added_overload_mva",
            ]
        title, hidden = (
            f"Top outages of {self._summary['case']}, by {INDEX_NAMES[by]}",
            self._diverged.index[_SHOWN_BESIDE:],
        )
        if len(hidden):
            title += f" ({_SHOWN_BESIDE} of the {len(self._diverged):,} with no solution)"
        leading = outages.drop(hidden).head(_SHOWN + min(len(self._diverged), _SHOWN_BESIDE))
        # With no solution, a 0 here would read as no harm.
        is_known = (leading["status"] != "diverged") | (leading["lost_load_mw"] > 0)
        leading = leading.assign(lost_load_mw=leading["lost_load_mw"].where(is_known))
        beside = [
            (
                "Outages that violate a limit: overloads",
                overloading(outages),
                ["added_overload_mva", *_OF_BRANCH],
            ),
            (
                "Outages that cut off load, or its supply",
                losing(outages),
                ["lost_load_mw", "cut_off_load_mw", "probability"],
            ),
            ("Outages that violate a limit: voltages", unsettling(outages), _OF_BUS),
        ]
        found = [
            _highlight(
                title, leading, [*_WHO, "status", *dict.fromkeys([*columns, by])], len(leading)
            ),
            *(_highlight(name, rows, [*_WHO, *shown]) for name, rows, shown in beside),
        ]
        for name, element, quantity, heading in (
            ("branch_violations", "branch", "loading", "Branches that outages overload"),
            ("bus_violations", "bus", "voltage_pu", "Buses that outages take out of band"),
        ):
            shown = [
                element,
                "name",
                f"base_{quantity}",
                f"worst_{quantity}",
                "worst_outage",
                "outages",
                "frequency_per_year",
            ]
            found.append(_highlight(heading, tables.get(name, pd.DataFrame(columns=shown)), shown))
        return found

    def headlines(self) -> list[str]:
        if self._outages.empty:
            return ["There is no outage to rank: no branch joins the buses that were studied."]
        leaders = [*self._riskiest()] if self._planning else self._leaders()
        return [*self._blackouts(), *self._unsolved(), *leaders, *self._troubles(), *self._intact()]

    def background(self) -> list[str]:
        if self._outages.empty:
            return []
        sentences = [self._means()]
        if sampled := self._summary["monte_carlo"]:
            sentences += self._sampled(sampled)
        return sentences + (self._hours() if self._over_time else [])

    def _blackouts(self) -> list[str]:
        if (dark := self._outages[self._outages["blackout"]]).empty:
            return []
        return [
            f"The whole grid goes dark{self._at_times} after {counted(len(dark), 'outage')}, "
            f"such as {_called(dark.iloc[0])}: no unit is left that can form a grid. That "
            "probability, "
            f"{self._summary['probability_blackout']:.3g}, is left out of the means."
        ]

    def _unsolved(self) -> list[str]:
        if (diverged := self._diverged).empty:
            return []
        first = diverged.iloc[0]
        said = (
            f"No power flow solution was found{self._at_times} for "
            f"{counted(len(diverged), 'outage')}, which can mean voltage collapse. "
            "That probability, "
            f"{self._summary['probability_diverged']:.3g}, is left out of the means."
        )
        if (relieved := diverged.dropna(subset="relief_mw")).empty:
            advice = "" if self._planning else " --rules planning says what to shed."
            return [f"{said} The likeliest is {_called(first)}.{advice}"]
        first, free = relieved.iloc[0], (relieved["relief_mw"] == 0).sum()
        others = f" For {free:,} of the {len(diverged):,} no load need be shed." * bool(
            free > 0 and len(relieved) > 1
        )
        return [
            f"{said} Outage {_called(first)} needs {relief_words(self._result, first)}.{others}"
        ]

    def _riskiest(self) -> list[str]:
        risky = self._outages[self._outages["risk_mw"] > 0]
        if risky.empty:
            solved = " with a solution" * bool(len(self._diverged))
            if (self._outages["probability"] == 0).any():
                solved += " that can occur"
            return [
                f"Of {len(self._outages):,} outages, none{solved} loses load or adds an overload."
            ]
        first = risky.loc[risky["risk_mw"].idxmax()]
        does = []
        if (lost_mw := first["lost_load_mw"]) > 0:
            size = f"{lost_mw:,.1f}" if lost_mw >= 0.1 else f"{lost_mw:.2g}"
            does.append(f"loses {size} MW of load{self._on_average}")
        if pd.notna(first["worst_branch"]):
            does.append(self._loads(first))
        return [
            f"Of {len(self._outages):,} outages, {_called(first)} has the highest risk: it "
            f"{' and '.join(does)}. It occurs {how_often(first['frequency_per_year'])}."
        ]

    def _leaders(self) -> list[str]:
        severity, risk = self._severity, self._risk
        if (solved := self._outages.dropna(subset=risk)).empty:
            return []
        riskiest, severest = (solved.loc[solved[each].idxmax()] for each in (risk, severity))
        return [
            f"Of {len(self._outages):,} outages, {_called(riskiest)} has the highest "
            f"{INDEX_NAMES[risk]}, {riskiest[risk]:.4g}, and {_called(severest)} the highest "
            f"{INDEX_NAMES[severity]}, {severest[severity]:.4g}."
        ]

    def _troubles(self) -> list[str]:
        sentences, outages = [], self._outages
        if len(rows := overloading(outages)):
            worst = rows.iloc[0]
            loads = (
                f"; the one that adds most MVA, {_called(worst)}, {self._loads(worst)}"
                if pd.notna(worst["worst_branch"])
                else ""
            )
            sentences.append(
                f"An overload is caused or worsened by {counted(len(rows), 'outage')}{loads}."
            )
        if len(rows := unsettling(outages)):
            worst, takes = rows.iloc[0], ""
            if pd.notna(worst["worst_bus"]):
                takes = (
                    f"; the worst, {_called(worst)}, takes {self._name('bus', worst['worst_bus'])} "
                    f"from {worst['worst_base_voltage_pu']:.3f} "
                    f"to {worst['worst_voltage_pu']:.3f} pu"
                )
            sentences.append(f"A voltage limit is broken by {counted(len(rows), 'outage')}{takes}.")
        if len(rows := losing(outages)):
            sentences.append(
                f"Load is lost in {counted(len(rows), 'outage')}, at most "
                f"{rows['lost_load_mw'].iloc[0]:,.1f} MW{self._on_average} "
                f"in {_called(rows.iloc[0])}."
            )
        return sentences

    def _intact(self) -> list[str]:
        tables, troubles = self._result.tables, []
        if len(rows := tables.get("base_overloads", ())):
            worst = tables["base_overloads"].iloc[0]
            troubles.append(
                f"{counted(len(rows), 'overloaded branch')} (the worst is "
                f"{self._name('branch', worst['branch'])}, at {100 * worst['loading']:.0f} %)"
            )
        if len(rows := tables.get("base_voltage_violations", ())):
            worst = tables["base_voltage_violations"].iloc[0]
            troubles.append(
                f"{counted(len(rows), 'bus')} outside voltage limits (the worst is "
                f"{self._name('bus', worst['bus'])}, at {worst['voltage_pu']:.3f} pu)"
            )
        # A snapshot has these among its warnings.
        if not (troubles and self._over_time):
            return []
        return [
            f"Before any outage the grid has in some hours {' and '.join(troubles)}. "
            "An outage is charged only for what it adds to that."
        ]

    def _loads(self, outage: pd.Series) -> str:
        rating = self._summary["rating"]
        return (
            f"loads {self._name('branch', outage['worst_branch'])} from "
            f"{100 * outage['worst_base_loading']:.0f} % to {100 * outage['worst_loading']:.0f} % "
            f"of {'its rating' if rating == 'A' else 'rating ' + rating}"
        )

    def _name(self, element: str, number: Any) -> str:
        table = self._result.tables["grid_buses" if element == "bus" else "grid_branches"]
        name = table.loc[table[element] == number, "name"].iloc[0]
        return f"{element} {number}" + f" ({name})" * bool(name)

    @cached_property
    def _at_times(self) -> str:
        return " in some hours" * self._over_time

    @cached_property
    def _on_average(self) -> str:
        return " on average" * self._over_time

    def _means(self) -> str:
        summary, ranked = self._summary, self._result.contingencies["probability"].sum()
        means = " and ".join(
            f"{name} is {summary[f'expected_{key}']:.6g}"
            for key, name in _SHORT.items()
            if summary[f"expected_{key}"] is not None
        )
        return (
            f"The grid is intact with probability {summary['probability_intact']:.6g}. The ranked "
            f"states have a probability of {ranked:.6g}, and over them the expected {means}."
        )

    def _sampled(self, sampled: dict[str, Any]) -> list[str]:
        key = self._severity
        means = [
            f"{estimate['mean']:.6g} (95 %: {estimate['low']:.6g} to {estimate['high']:.6g}) "
            f"over {over}"
            for states, over in (("ranked_states", "those states"), ("all_states", "all states"))
            if sampled[states] and (estimate := sampled[states][key])["low"] is not None
        ]
        if not means:
            return []
        return [
            f"{sampled['samples']:,} samples give a mean {_SHORT[key]} of {', and '.join(means)}."
        ]

    def _hours(self) -> list[str]:
        hours, outages = self._result.hours, self._outages
        name, key = _SHORT[self._severity], f"expected_{self._severity}"
        peak, leader = hours.loc[hours[key].idxmax()], outages.loc[outages["hours_first"].idxmax()]
        share = leader["hours_first"] / outages["hours_first"].sum()
        sentences = [
            f"Of {len(hours):,} hours or states, {peak['hour']} has the highest expected {name}, "
            f"{peak[key]:.4g}. Outage {_called(leader)} comes first "
            f"{100 * share:.0f} % of the time."
        ]
        if hours["rocof_hz_per_s"].notna().any():
            fastest, unit = hours.loc[hours["rocof_hz_per_s"].idxmax()], self._result.units.iloc[0]
            sentences.append(
                "Losing one unit makes the frequency fall by up to "
                f"{fastest['rocof_hz_per_s']:.3g} Hz/s, in hour {fastest['hour']}; "
                f"{unit['unit']} ({unit['name']}) has the highest frequency risk."
            )
        return sentences


def how_often(per_year: float) -> str:
    if per_year <= 0:
        return "never, by its rate"
    if per_year > 2 / 3:
        return f"about {float(f'{per_year:.2g}'):,g} times a year".replace(
            "about 1 times", "about once"
        )
    return f"about once in {float(f'{1 / per_year:.2g}'):,.10g} years"


def relief_words(result: Result, outage: Any) -> str:
    """What gives a diverged outage a solution, as the object of "needs"."""
    rows = result.relief[result.relief["outage"] == outage.outage]

    def buses(*actions: str) -> str:
        chosen = rows[rows["action"].isin(actions)]
        named = (
            f"{bus} ({name})" if name else bus
            for bus, name in zip(chosen["bus"], chosen["name"], strict=True)
        )
        return f"{'bus' if len(chosen) == 1 else 'buses'} {some(named, 3)}" if len(chosen) else ""

    needs = [f"{outage.relief_mw:,.1f} MW shed at {buses('shed', 'drop')}"] * bool(
        outage.relief_mw > 0
    )
    needs += [f"the shunt switched out at {buses('shunt out')}"] * bool(buses("shunt out"))
    needs += [f"{buses('drop')} disconnected"] * bool(buses("drop"))
    if not outage.relief_mw:
        needs.append("the units redispatched, with no load shed")
    return ", and ".join(needs)


def overloading(outages: pd.DataFrame) -> pd.DataFrame:
    return _falling(outages, outages["added_overload_mva"])


def unsettling(outages: pd.DataFrame) -> pd.DataFrame:
    """Those that take a bus furthest from 1 pu come first."""
    is_new = outages.filter(["new_voltage_violations"]).astype(float).sum(axis=1) > 0
    return _falling(outages, is_new * (1 + (outages["worst_voltage_pu"] - 1).abs().fillna(0)))


def losing(outages: pd.DataFrame) -> pd.DataFrame:
    return _falling(outages, outages["lost_load_mw"])


def _falling(outages: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    return outages.loc[size[size > 0].round(8).sort_values(ascending=False, kind="stable").index]


def _highlight(
    title: str, rows: pd.DataFrame, columns: list[str], most: int = _SHOWN_BESIDE
) -> Highlight:
    if len(rows) > most:
        title += f" ({most} of {len(rows):,})"
    shown = rows.head(most)[columns]
    return Highlight(title, shown.dropna(axis=1, how="all") if len(shown) else shown)


def _called(outage: pd.Series) -> str:
    return f"{outage['outage']} ({outage['name']})"

"""The result of a sweep."""

from typing import Any

from gridrisk.cascade.estimation.distribution import LEAST_LOSS_MW
from gridrisk.cascade.sweeps.knee import LEAST_POINTS
from gridrisk.cascade.wording import of_outages
from gridrisk.results.result import Highlight, Result
from gridrisk.results.standard_errors import Z_95
from gridrisk.words import megawatts, rounded, with_error

HISTORICAL_EXPONENT = 2.0

_LIKE_EXPONENTS = 0.1


class Sweep(Result):
    """Tables: sweep, distribution, exceedance; over loading also knees and reserve_sweep."""

    study = "sweep"

    def findings(self) -> list[str]:
        vary, said = self.summary["vary"], self._course()
        if vary == "loading":
            return [self._knee_finding(), *self._reserve_findings(), *said]
        return [*said, self._exponent_finding()] if vary == "p" else said

    def highlights(self) -> list[Highlight]:
        columns = ["value", "expected_loss_mw", "expected_loss_stderr_mw", "large_probability"]
        if self.sweep["base_shed_mw"].any():
            columns.append("base_shed_mw")
        rows = self.sweep[[*columns, "tail_exponent", "tail_verdict"]]
        large = f"a large blackout is over {megawatts(self.summary['large_mw'])}"
        return [Highlight(f"The risk at each value of --{self.summary['vary']} ({large})", rows)]

    def _course(self) -> list[str]:
        ends = [row for _, row in self.sweep.iloc[[0, -1]].drop_duplicates("value").iterrows()]
        settings = [setting_in_words(self.summary["vary"], row["value"]) for row in ends]
        # A third digit shows a small change.
        least_mw, most_mw = sorted(each["expected_loss_mw"] for each in (ends[0], ends[-1]))
        digits = 3 if least_mw > 0.9 * most_mw else 2
        losses = (
            with_error(row["expected_loss_mw"], row["expected_loss_stderr_mw"], " MW", digits)
            for row in ends
        )
        course = ", and ".join(map(" ".join, zip(losses, settings, strict=True)))
        said = f"On average, an outage and its cascade lose {course}."
        size = megawatts(self.summary["large_mw"])
        if not any(row["large_probability"] for row in ends):
            return [said]
        chances = dict.fromkeys(of_outages(row["large_probability"]) for row in ends)
        verb = "go from" if len(chances) > 1 else "follow"
        return [said, f"Blackouts of over {size} {verb} {' to '.join(chances)}."]

    def _knee_finding(self) -> str:
        knee, margin = self.summary["knee"], self.summary["margin"]
        if len(self.sweep) < LEAST_POINTS:
            return f"Finding a knee takes at least {LEAST_POINTS} loadings."
        if knee is None:
            return (
                "No loading in this range is one to stay below: the curve of the loss has no "
                "knee, where its slope would clearly grow by half."
            )
        row = self.knees.iloc[0]
        shed = ", counting what the base case sheds" * bool(self.sweep["base_shed_mw"].any())
        above_mw, below_mw = (row[f"slope_{side}_mw"] / 100 for side in ("above", "below"))
        above = rounded(above_mw)
        below = rounded(below_mw if abs(below_mw) > above_mw / 100 else 0)
        return (
            f"Keep the mean loading of the branches below {_points(knee)} %. The case runs at "
            f"{_points(self.summary['loading'])} %, which is {_points(abs(margin))} points "
            f"{'below' if margin >= 0 else 'beyond'} this knee. Above it each point adds {above} "
            f"MW to the average loss, and below it {below} MW{shed}.{self._rise_before(knee)}"
        )

    def _rise_before(self, knee: float) -> str:
        """A steeper climb further on can hide a step that lies nearer the case."""
        rows = self.sweep[self.sweep["value"] <= knee]
        own = rows.loc[(rows["value"] - self.summary["loading"]).abs().idxmin()]
        last, loss = rows.iloc[-1], "expected_loss_mw"
        noise_mw = Z_95 * (own["expected_loss_stderr_mw"] + last["expected_loss_stderr_mw"])
        if last[loss] <= 2 * own[loss] + noise_mw + LEAST_LOSS_MW:
            return ""
        return (
            f" But the loss has risen before that, from {rounded(own[loss])} MW at "
            f"{_points(own['value'])} % to {rounded(last[loss])} MW at {_points(last['value'])} %."
        )

    def _reserve_findings(self) -> list[str]:
        (own, knee), *others = self.knees[["reserve", "knee"]].itertuples(index=False)
        said = []
        for reserve, other in others:
            place = "there is no knee in this range"
            if other > 0:
                place = f"the knee is at {_points(other)} %"
            if other + knee > 0:
                place += f", against {_points(knee)} % {setting_in_words('reserve', own)}"
            said.append(f"W{setting_in_words('reserve', reserve)[1:]}, {place}.")
        return said

    def _exponent_finding(self) -> str:
        if (nearest := self.summary["p_nearest_history"]) is None:
            return "The blackouts have too few sizes to be set against historical ones."
        exponents = self.sweep.set_index("value")["tail_exponent"]
        if exponents.max() - exponents.min() < _LIKE_EXPONENTS:
            return (
                "The mix of small and large blackouts hardly changes. Its tail's exponent is about "
                f"{exponents[nearest]:.1f} throughout, against the historical "
                f"{HISTORICAL_EXPONENT:g}."
            )
        return (
            f"The sizes of blackouts are most like historical ones at p = {nearest:g}. There the "
            f"tail's exponent is {exponents[nearest]:.1f}, against the historical "
            f"{HISTORICAL_EXPONENT:g}; over the sweep it lies between {exponents.min():.1f} and "
            f"{exponents.max():.1f}."
        )


def setting_in_words(vary: str, value: Any) -> str:
    """Such as "at a mean loading of 79 %"."""
    if value == "case":
        return "with every unit free to reach its capacity"
    if vary == "interval":
        trips = "every trip" if value == 1 else f"every {value:g} trips"
        return f"with a redispatch after {trips}"
    share = f"{100 * float(value):.4g} %"
    return {
        "loading": f"at a mean loading of {share}",
        "reserve": f"with a reserve of {share}",
        "p": f"if {share} of exposed relays trip wrongly",
    }[vary]


def _points(loading: float) -> str:
    return f"{100 * loading:.1f}"

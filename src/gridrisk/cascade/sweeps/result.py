"""The result of a sweep."""

from gridrisk.cascade.estimation.headline import plus_minus
from gridrisk.cascade.sweeps.knee import LEAST_POINTS
from gridrisk.results.result import Highlight, Result

HISTORICAL_EXPONENT = 2.0


class Sweep(Result):
    """Tables: sweep, distribution, exceedance; over loading also knees and reserve_sweep."""

    study = "sweep"

    def findings(self) -> list[str]:
        vary, first, last = self.summary["vary"], self.sweep.iloc[0], self.sweep.iloc[-1]
        start, end = (
            f"{plus_minus(row['expected_loss_mw'], row['expected_loss_stderr_mw'], ' MW')} "
            f"at {vary} {row['value']:g}"
            for row in (first, last)
        )
        course = f"goes from {start} to {end}" if len(self.sweep) > 1 else f"is {start}"
        said = [f"The expected loss {course}."]
        if vary == "loading":
            said += [self._knee_finding(), *self._reserve_findings()]
        if vary == "p":
            said.append(self._exponent_finding())
        return said

    def highlights(self) -> list[Highlight]:
        columns = ["value", "expected_loss_mw", "expected_loss_stderr_mw", "large_probability"]
        if self.sweep["base_shed_mw"].any():
            columns.append("base_shed_mw")
        rows = self.sweep[[*columns, "tail_exponent", "tail_verdict"]]
        large = f"a large blackout is over {self.summary['large_mw']:,.5g} MW"
        return [Highlight(f"By {self.summary['vary']} ({large})", rows)]

    def _knee_finding(self) -> str:
        knee, margin = self.summary["knee"], self.summary["margin"]
        if len(self.sweep) < LEAST_POINTS:
            return f"Finding a knee takes at least {LEAST_POINTS} loadings."
        if knee is None:
            return "The curve has no knee in this range: its slope does not clearly grow by half."
        row = self.knees.iloc[0]
        shed = ", counting what the base case sheds" * bool(self.sweep["base_shed_mw"].any())
        return (
            f"The knee is at a loading of {knee:.3f}, where the slope goes from "
            f"{row['slope_below_mw']:,.0f} to {row['slope_above_mw']:,.0f} MW per unit of loading"
            f"{shed}. The case's loading of {self.summary['loading']:.3f} is {abs(margin):.3f} "
            f"{'below' if margin >= 0 else 'beyond'} it."
        )

    def _reserve_findings(self) -> list[str]:
        (own, knee), *others = self.knees[["reserve", "knee"]].itertuples(index=False)
        said = []
        for reserve, other in others:
            place = f"the knee is at {other:.3f}" if other > 0 else "there is no knee in this range"
            shift = f": {other - knee:+.3f} against a reserve of {own}" if other + knee > 0 else ""
            said.append(f"With a reserve of {reserve} {place}{shift}.")
        return said

    def _exponent_finding(self) -> str:
        if (nearest := self.summary["p_nearest_history"]) is None:
            return "No tail could be fitted, so none comes near the historical exponent of 2."
        exponents = self.sweep.set_index("value")["tail_exponent"]
        return (
            f"The tail exponent comes nearest the historical {HISTORICAL_EXPONENT:g} at p = "
            f"{nearest:g}, where it is {exponents[nearest]:.2f}. Over the sweep it lies between "
            f"{exponents.min():.2f} and {exponents.max():.2f}."
        )

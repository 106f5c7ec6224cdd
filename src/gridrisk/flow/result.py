"""The result of a power flow."""

from collections.abc import Iterator

from gridrisk.results.result import Highlight, Result
from gridrisk.words import counted, megawatts

_SHOWN = 5


class PowerFlowResult(Result):
    """`buses`, `branches` and `units` have a row for each, in the order of the case."""

    study = "flow"
    uses_failure_rates = False

    def findings(self) -> list[str]:
        summary = self.summary
        subject = "The intact grid"
        if summary["outage_name"]:
            subject = f"With {summary['outage_name']} out, the grid"
        said = f"{subject} supplies {megawatts(summary['load_mw'])} of load"
        said += f" in {summary['islands']} islands" * (summary["islands"] > 1)
        if summary["settings"]["model"] == "ac":
            said += f", with {megawatts(summary['losses_mw'])} of losses"
        return [f"{said}.", *self._lost(), *self._loading(), *self._voltages()]

    def highlights(self) -> list[Highlight]:
        buses = self.buses.dropna(subset="voltage_pu")
        loaded = self.branches.dropna(subset="loading").nlargest(_SHOWN, "loading")
        flows = ["branch", "name", "from_mw", "from_mvar", "loading"]
        voltages = ["bus", "name", "voltage_pu"]
        if self.summary["outage_name"]:
            flows, voltages = [*flows, "base_loading"], [*voltages, "base_voltage_pu"]
        return [
            Highlight("The most loaded branches", loaded[flows].dropna(axis=1, how="all")),
            Highlight("The lowest voltages", buses.nsmallest(_SHOWN, "voltage_pu")[voltages]),
        ]

    def _lost(self) -> Iterator[str]:
        if len(losing := self.buses[self.buses["lost_mw"] > 0]):
            most = self.names().bus(losing["bus"][losing["lost_mw"].idxmax()])
            where = f"{'most of it ' * (len(losing) > 1)}at {most}"
            yield f"{megawatts(self.summary['lost_load_mw'])} of load is lost, {where}."

    def _loading(self) -> Iterator[str]:
        rated = self.branches[self.branches["status"] == "on"].dropna(subset="loading")
        if rated.empty:
            yield "No branch in service has a rating, so no overload can be seen."
            return
        worst, count = rated.loc[rated["loading"].idxmax()], self.summary["overloads"]
        before = f", from {100 * worst['base_loading']:.1f} %" * bool(self.summary["outage_name"])
        yield (
            f"{counted(count, 'branch') if count else 'No branch'} {'are' if count > 1 else 'is'} "
            f"overloaded. The most loaded is {self.names().the_branch(worst['branch'])}, at "
            f"{100 * worst['loading']:.1f} % of rating {self.summary['rating']}{before}."
        )

    def _voltages(self) -> Iterator[str]:
        if len(size := self.buses.set_index("bus")["voltage_pu"].dropna()):
            bus, count = self.names().bus, self.summary["voltage_violations"]
            yield (
                f"{counted(count, 'bus') if count else 'No bus'} {'are' if count > 1 else 'is'} "
                f"outside voltage limits. The voltages run from {size.min():.3f} pu at "
                f"{bus(size.idxmin())} to {size.max():.3f} pu at {bus(size.idxmax())}."
            )

"""Reading a case and saying what is in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridrisk.inspection.network import examine_network
from gridrisk.inspection.reliability import doubtful_rates
from gridrisk.inspection.settings import CheckOptions
from gridrisk.inspection.template import write_template
from gridrisk.model import BusKind, Case
from gridrisk.options.keywords import keywords_of
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rules import Rules
from gridrisk.readers import CaseSource, load
from gridrisk.words import counted


@dataclass(frozen=True, repr=False)
class Inspection:
    """Sentences about a case. `problems` are what would make a study of it misleading."""

    case: Case
    facts: tuple[str, ...]
    problems: tuple[str, ...]
    distance_from_file_pu: float | None = None

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.case.all_assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the readers dropped or approximated."""
        return self.case.warnings

    def lines(self) -> list[str]:
        sections = {
            f"Read {self.case.name}": self.facts,
            "Changed": [change.text for change in self.case.changes],
            "Assumed": self.assumptions,
            "Dropped or approximated": self.warnings,
            "Looks wrong": self.problems,
        }
        lines = []
        for title, sentences in sections.items():
            if sentences:
                lines += [f"{title}:", *(f"  {sentence}" for sentence in sentences), ""]
        return lines[:-1] if self.problems else [*lines, "Nothing looks wrong."]

    def __repr__(self) -> str:
        return "\n".join(self.lines())


@keywords_of(CheckOptions)
def check(case: CaseSource, options: CheckOptions) -> Inspection:
    """Read a case and its tables as a study would, and solve its base case."""
    read = load(case, **options.tables)
    if options.template is not None:
        write_template(read.yardstick, Path(options.template))
    network = examine_network(read, Rules.of(read, **options.rule_keywords))
    facts = (*_grid_facts(read), *network.facts, *_table_facts(read))
    problems = (*network.problems, *doubtful_rates(read))
    return Inspection(read, facts, problems, network.distance_from_file_pu)


def _grid_facts(case: Case) -> Iterator[str]:
    buses, branches, units = case.grid.buses, case.grid.branches, case.grid.units
    isolated = buses.kind == BusKind.ISOLATED
    base = f"base {case.grid.base_mva:g} MVA"
    yield f"{counted(len(buses), 'bus')}, {isolated.sum():,} isolated; {base}."
    yield (
        f"{counted(len(branches), 'branch')}: "
        f"{counted(branches.is_transformer.sum(), 'transformer')}, "
        f"{(~branches.in_service).sum():,} out of service, {(~branches.rated).sum():,} unrated."
    )
    yield (
        f"{counted(len(units), 'unit')}, {units.in_service.sum():,} online: "
        f"{units.output_mw[units.in_service].sum():,.1f} MW scheduled "
        f"of {units.max_mw[units.in_service].sum():,.1f} MW."
    )
    grid, demand = case.grid, case.grid.demand()
    others = {
        "negative load and other fixed infeed": demand.infeed.real,
        "pumps and charging": demand.pumps.real,
        "equivalents": demand.equivalents.real,
        "DC lines": demand.transfer.real.clip(0),
    }
    listed = [
        f"{total:,.1f} MW of {what}"
        for what, by_bus in others.items()
        if (total := by_bus @ ~isolated) > 0.05
    ]
    beside = f" Never counted as lost load: {', '.join(listed)}." if listed else ""
    yield f"{Dispatch.of(grid).customers_mw(grid) @ ~isolated:,.1f} MW of load.{beside}"


def _table_facts(case: Case) -> Iterator[str]:
    for noun, data in (("branch", case.branch_reliability), ("unit", case.unit_reliability)):
        if len(known := data.take(~data.assumed)):
            rates, hours = known.failure_rate_per_year, known.repair_hours
            yield (
                f"Reliability data for {counted(len(known), noun)}: {rates.min():.3g} to "
                f"{rates.max():.3g} failures a year, "
                f"{hours.min():g} to {hours.max():g} h to repair."
            )
    if case.states is not None:
        load_mw = case.grid.demand(case.states.load_mw, case.states.load_mvar).customers.real.sum(
            axis=1
        )
        yield (
            f"{counted(len(case.states), 'operating state')}, with {load_mw.min():,.1f} to "
            f"{load_mw.max():,.1f} MW of load."
        )
    protection = case.protection
    given = {
        ("Relay probabilities", "branch"): ~np.isnan(protection.hidden_failure),
        ("Breaker probabilities", "branch"): ~np.isnan(protection.missing_from),
        ("Upgrade costs", "branch"): ~np.isnan(protection.upgrade_cost),
        ("A weight other than 1", "branch"): case.branch_weight != 1,
        ("A weight other than 1", "bus"): case.bus_weight != 1,
    }
    for (what, noun), where in given.items():
        if where.any():
            yield f"{what} for {counted(where.sum(), noun)}."
    if case.contingencies is not None:
        own = sum(each.failure_rate_per_year is not None for each in case.contingencies)
        yield f"{counted(len(case.contingencies), 'listed outage')}, {own} with a rate of its own."
    if case.series_folder is not None:
        yield "Hourly series of load, wind, solar and hydro."

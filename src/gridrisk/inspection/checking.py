"""Reading a case and saying what is in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridrisk.contingency.rules import Rules
from gridrisk.inspection.network import examine_network, power
from gridrisk.inspection.reliability import doubtful_rates
from gridrisk.inspection.settings import CheckOptions
from gridrisk.inspection.template import write_template
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Bools, Floats
from gridrisk.options.keywords import keywords_of
from gridrisk.physics.ac.converters import with_settled_converters
from gridrisk.physics.dispatch import Dispatch
from gridrisk.readers import CaseSource, load
from gridrisk.words import counted, gravest_first, rounded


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
        """The verdict, then what looks wrong with the gravest first, then what was read."""
        sections = {
            "Looks wrong": self.problems,
            f"Read {self.case.name}": self.facts,
            "Changed": [change.text for change in self.case.changes],
            "Assumed": self.assumptions,
            "Dropped or approximated": self.warnings,
        }
        lines = [*self._verdict()]
        for title, sentences in sections.items():
            if sentences:
                lines += ["", f"{title}:", *(f"  {sentence}" for sentence in sentences)]
        return lines

    def _verdict(self) -> Iterator[str]:
        if not self.problems:
            yield f"Nothing looks wrong. {self.case.name} is ready to be studied."
        elif len(self.problems) == 1:
            yield f"One thing looks wrong in {self.case.name}. See to it before you trust a study."
        else:
            count = len(self.problems)
            yield f"{count} things look wrong in {self.case.name}. Start with the first."
        if self.case.assumed_rates:
            yield (
                f"The failure rates of {counted(self.case.assumed_rates, 'branch')} are typical "
                "values, not your own. --template writes a table to fill in."
            )

    def __repr__(self) -> str:
        return "\n".join(self.lines())


@keywords_of(CheckOptions)
def check(case: CaseSource, options: CheckOptions) -> Inspection:
    """Read a case and its tables as a study would, and solve its base case."""
    read = with_settled_converters(load(case, **options.tables))
    if options.template is not None:
        write_template(read.original, Path(options.template))
    network = examine_network(read, Rules.of(read, **options.rule_keywords))
    facts = (*_grid_facts(read), *network.facts, *_table_facts(read))
    problems = tuple(gravest_first([*network.problems, *doubtful_rates(read)]))
    return Inspection(read, facts, problems, network.distance_from_file_pu)


def _grid_facts(case: Case) -> Iterator[str]:
    buses, branches, units = case.grid.buses, case.grid.branches, case.grid.units
    isolated = buses.kind == BusKind.ISOLATED
    yield (
        f"{counted(len(buses), 'bus')}{_of_which({'isolated': isolated})}, "
        f"on a base of {case.grid.base_mva:g} MVA."
    )
    kinds = {"line": ~branches.is_transformer, "transformer": branches.is_transformer}
    made_of = " and ".join(counted(where.sum(), it) for it, where in kinds.items() if where.any())
    apart = _of_which({"out of service": ~branches.in_service, "with no rating": ~branches.rated})
    yield f"{made_of or 'No branches'}{apart}."
    output_mw, capacity_mw = (mw[units.in_service].sum() for mw in (units.output_mw, units.max_mw))
    limit = f"of their {power(capacity_mw)}" if capacity_mw < np.inf else "with no limit"
    yield (
        f"{counted(len(units), 'unit')}{_of_which({'off': ~units.in_service})}, set to give "
        f"{power(output_mw)} {limit}."
    )
    grid, demand = case.grid, case.grid.demand()
    others = {
        "negative load and other fixed infeed": demand.infeed.real,
        "pumps and charging": demand.pumps.real,
        "equivalents": demand.equivalents.real,
        "DC lines": demand.transfer.real.clip(0),
    }
    listed = [
        f"{power(total)} of {what}"
        for what, by_bus in others.items()
        if (total := by_bus @ ~isolated) > 0.05
    ]
    beside = f" Never counted as lost load: {', '.join(listed)}." if listed else ""
    yield f"{power(Dispatch.of(grid).customers_mw(grid) @ ~isolated)} of load.{beside}"


def _of_which(kinds: dict[str, Bools]) -> str:
    found = [f"{where.sum():,} {what}" for what, where in kinds.items() if where.any()]
    return f" ({', '.join(found)})" if found else ""


def _span(values: Floats, digits: int = 2) -> str:
    return " to ".join(dict.fromkeys(rounded(end, digits) for end in (values.min(), values.max())))


def _table_facts(case: Case) -> Iterator[str]:
    for noun, data in (("branch", case.branch_reliability), ("unit", case.unit_reliability)):
        if len(known := data.take(~data.assumed)):
            yield (
                f"Failure data for {counted(len(known), noun)}: "
                f"{_span(known.failure_rate_per_year)} failures a year, and "
                f"{_span(known.repair_hours)} hours to repair."
            )
    if (states := case.states) is not None:
        load_mw = case.grid.demand(states.load_mw, states.load_mvar).customers.real.sum(axis=1)
        yield f"{counted(len(states), 'operating state')}, with {_span(load_mw, 3)} MW of load."
    if (prices := case.interruption_costs) is not None and not np.isnan(prices).all():
        yield f"A MWh that is not supplied costs {_span(prices[~np.isnan(prices)], 3)}."
    if (weather := case.weather) is not None:
        yield (
            f"{counted(len(weather), 'spell')} of weather, in which branches fail "
            f"{_span(weather.factor)} times as often."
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

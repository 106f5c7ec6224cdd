"""What a MWh that is not supplied costs: one price, or a table of prices by bus."""

from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from gridrisk.errors import InputError, require_number
from gridrisk.model import Case
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.model.grid import NO_LOAD_MW
from gridrisk.readers.tables.at_buses import merged_loads
from gridrisk.readers.tables.elements import BUS, Elements, each_row, refuse_repeats
from gridrisk.readers.tables.numbers import parse_number
from gridrisk.readers.tables.rates import LARGEST
from gridrisk.readers.tables.table import Table

_MONEY = "(usd|eur|gbp|nok|sek|dkk|chf|cad|aud|nzd)?"
_PRICE = f"((interruption|outage)?(cost|price)s?|voll|valueoflostload|iear){_MONEY}"
INTERRUPTION_COSTS = BUS | {
    "cost_per_mwh": f"{_PRICE}((per)?mwh)?|{_MONEY}(per)?mwh",
    "cost_per_kwh": f"({_PRICE}|{_MONEY})(per)?kwh",
    "name": "busname",
}
_KWH_PER_MWH = 1000


def one_price(given: object) -> float | None:
    """None for what is no number, and so must be a table."""
    if isinstance(given, str | PathLike):
        text = str(given).strip()
        if Path(text).exists() or any(each.isalpha() and each not in "eE" for each in text):
            return None
        try:
            given = parse_number(text, set())
        except ValueError as error:
            remedy = "Give a plain number with no thousands separator, or a table."
            raise InputError(str(error), "--interruption-costs", remedy) from None
    if not isinstance(given, Real):
        return None
    require_number("interruption_costs", given, at_least=0, at_most=LARGEST)
    return float(given)


def prices_of(case: Case, table: Table) -> Floats:
    """By bus, and NaN where the table has none."""
    table.require("bus")
    table.require("cost_per_mwh", "cost_per_kwh")
    column, per_mwh = (
        ("cost_per_mwh", 1) if "cost_per_mwh" in table else ("cost_per_kwh", _KWH_PER_MWH)
    )
    price = table.numbers(column, np.nan, at_least=0, at_most=LARGEST) * per_mwh
    grid, elements, labels = case.grid, Elements(case.grid), table.texts("bus")
    numbers = each_row(table, lambda row: elements.bus_number(labels[row]))
    refuse_repeats(table, numbers, "bus {}".format)
    given = ~np.isnan(price)
    numbers, price = numbers[given].tolist(), price[given]
    # Buses that closed switches have made one share a price, the mean over their loads.
    merged = merged_loads(case)
    weight = np.array([max(merged.get(each, 1 + 0j).real, NO_LOAD_MW) for each in numbers])
    bus, count = np.array([grid.bus_index[each] for each in numbers], np.int64), len(grid.buses)
    total = sum_by(bus, weight, count)
    share = weight / total[bus]
    return np.where(total > 0, sum_by(bus, share * price, count), np.nan)

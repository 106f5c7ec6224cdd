"""Make a table for --weather from hourly wind speeds and a lognormal fragility curve.

    python weather_from_wind.py wind.csv weather.csv --median 55 --dispersion 0.2 --rate 0.38

wind.csv has `hour` (from 1), `wind_speed`, and optionally `area` or `branch`. In an hour with the
wind v, a line is brought down with the probability

    p = Φ(ln(v / median) / dispersion),

which is a rate of −ln(1 − p) an hour. That comes on top of its fair-weather `rate`, so

    factor = 1 − 8760 ln(1 − p) / rate.

The curve depends on your lines' design and length, so it has no default. If the case's rates
already include storms, give the study fair-weather ones with --outages, or storms count twice.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

HOURS_PER_YEAR = 8760
# An hour whose factor is below this is left out of the table, and so has the factor 1.
LEAST_FACTOR = 1.001


def weather_from_wind(wind, median, dispersion, rate):
    if not all(0 < each < np.inf for each in (median, dispersion, rate)):
        raise ValueError("the median, the dispersion and the rate must be above 0")
    if missing := {"hour", "wind_speed"} - set(wind):
        raise ValueError(f"the wind table has no column {' or '.join(sorted(missing))}")
    speed = pd.to_numeric(wind["wind_speed"], errors="coerce")
    if (wrong := ~speed.between(0, np.inf, inclusive="left")).any():
        raise ValueError(f"hour {wind['hour'][wrong].iloc[0]} has no wind speed of 0 or more")
    with np.errstate(divide="ignore"):
        per_hour = -log_ndtr(-np.log(speed / median) / dispersion)
    weather = wind.drop(columns="wind_speed").assign(factor=1 + HOURS_PER_YEAR * per_hour / rate)
    stormy = weather[weather["factor"] >= LEAST_FACTOR]
    return stormy if len(stormy) else weather.head(1)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("wind", help="the CSV file of wind speeds")
    parser.add_argument("weather", help="the CSV file to write")
    for name, meaning in (
        ("--median", "the speed that brings down half the lines in an hour, in the table's unit"),
        ("--dispersion", "the standard deviation of the logarithm of that speed"),
        ("--rate", "a typical line's failures a year in fair weather"),
    ):
        parser.add_argument(name, type=float, required=True, help=meaning)
    given = parser.parse_args(arguments)
    try:
        wind = pd.read_csv(given.wind, dtype=str)
        weather = weather_from_wind(wind, given.median, given.dispersion, given.rate)
        weather.to_csv(given.weather, index=False)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(f"{len(weather):,} rows; the highest factor is {weather['factor'].max():,.0f}.")


if __name__ == "__main__":
    main()

"""The outages that do each kind of harm, the worst first."""

import pandas as pd

OF_BRANCH = ("worst_branch", "worst_base_loading", "worst_loading")
OF_BUS = ("worst_bus", "worst_base_voltage_pu", "worst_voltage_pu")
# The columns that a folder of format 1 lacks, and that nothing can stand in for.
MAY_BE_ABSENT = (*OF_BRANCH, *OF_BUS, "frequency_per_year", "relief_mw", "relief_high_mw")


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

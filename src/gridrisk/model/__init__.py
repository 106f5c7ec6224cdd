"""The grid, its reliability data and its operating states: immutable, and validated once."""

from gridrisk.model.case import Case, Change, Monitored
from gridrisk.model.demand import Demand
from gridrisk.model.devices import BusDevice, DcLine, SwitchedShunt, TapChanger
from gridrisk.model.elements import Branches, Buses, BusKind, Units
from gridrisk.model.failures import BusStep, Contingency, FailureModes
from gridrisk.model.grid import Grid
from gridrisk.model.outages import Outage
from gridrisk.model.reliability import Protection, Reliability
from gridrisk.model.states import OperatingStates
from gridrisk.model.weather import Weather, WeatherYear

__all__ = [
    "Branches",
    "BusDevice",
    "BusKind",
    "BusStep",
    "Buses",
    "Case",
    "Change",
    "Contingency",
    "DcLine",
    "Demand",
    "FailureModes",
    "Grid",
    "Monitored",
    "OperatingStates",
    "Outage",
    "Protection",
    "Reliability",
    "SwitchedShunt",
    "TapChanger",
    "Units",
    "Weather",
    "WeatherYear",
]

"""What the readers of the formats that list records build their case with."""

from gridrisk.readers.cases.builder.bands import voltage_band
from gridrisk.readers.cases.builder.case_builder import CaseBuilder
from gridrisk.readers.cases.builder.record import Record
from gridrisk.readers.cases.builder.stars import star_impedances

__all__ = ["CaseBuilder", "Record", "star_impedances", "voltage_band"]

"""What the readers of the formats that list records build their case with."""

from gridrisk.readers.cases.builder.case_builder import CaseBuilder, star_impedances
from gridrisk.readers.cases.builder.record import Record

__all__ = ["CaseBuilder", "Record", "star_impedances"]

"""Files, folders and tables in, a `Case` out."""

from gridrisk.readers.cases.sources import CaseSource
from gridrisk.readers.loading import load
from gridrisk.readers.tables.table import TableSource

__all__ = ["CaseSource", "TableSource", "load"]

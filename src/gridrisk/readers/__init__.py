"""Files, folders and tables in, a `Case` out."""

from gridrisk.options.shared import TableSource
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.readers.loading import load

__all__ = ["CaseSource", "TableSource", "load"]

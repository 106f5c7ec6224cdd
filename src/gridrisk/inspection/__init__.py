"""`check`: what was read, what was assumed, and what looks wrong."""

from typing import TYPE_CHECKING

from gridrisk.lazy import found_in

if TYPE_CHECKING:
    from gridrisk.inspection.checking import Inspection, check
else:
    __getattr__ = found_in(__name__, "checking")

__all__ = ["Inspection", "check"]

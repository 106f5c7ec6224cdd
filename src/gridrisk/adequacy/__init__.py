"""Adequacy: the energy that is lost while equipment is down, and its cost."""

from typing import TYPE_CHECKING

from gridrisk.lazy import found_in

if TYPE_CHECKING:
    from gridrisk.adequacy.result import Adequacy
    from gridrisk.adequacy.settings import AdequacySettings
    from gridrisk.adequacy.study import assess_adequacy, run_adequacy
else:
    __getattr__ = found_in(__name__, "settings", "result", "study")

__all__ = ["Adequacy", "AdequacySettings", "assess_adequacy", "run_adequacy"]

"""The studies joined: what to strengthen first, and what a change would buy."""

from gridrisk.mitigation.assessment.result import Assessment
from gridrisk.mitigation.assessment.study import assess
from gridrisk.mitigation.comparison.result import Comparison, compare_results
from gridrisk.mitigation.relays.result import Mitigation
from gridrisk.mitigation.relays.study import MitigationSettings, mitigate, run_mitigation

__all__ = [
    "Assessment",
    "Comparison",
    "Mitigation",
    "MitigationSettings",
    "assess",
    "compare_results",
    "mitigate",
    "run_mitigation",
]

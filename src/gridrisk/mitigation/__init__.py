"""The studies joined: what to strengthen first, and what a change would buy."""

from typing import TYPE_CHECKING

from gridrisk.lazy import found_in

if TYPE_CHECKING:
    from gridrisk.mitigation.assessment.result import Assessment
    from gridrisk.mitigation.assessment.study import assess
    from gridrisk.mitigation.comparison.result import Comparison, compare_results
    from gridrisk.mitigation.reinforcement.result import Reinforcement
    from gridrisk.mitigation.reinforcement.study import reinforce
    from gridrisk.mitigation.relays.result import Mitigation
    from gridrisk.mitigation.relays.settings import MitigationSettings
    from gridrisk.mitigation.relays.study import mitigate, run_mitigation
else:
    __getattr__ = found_in(
        __name__,
        "assessment.result",
        "assessment.study",
        "comparison.result",
        "relays.result",
        "relays.study",
        "reinforcement.result",
        "reinforcement.study",
    )

__all__ = [
    "Assessment",
    "Comparison",
    "Mitigation",
    "MitigationSettings",
    "Reinforcement",
    "assess",
    "compare_results",
    "mitigate",
    "reinforce",
    "run_mitigation",
]

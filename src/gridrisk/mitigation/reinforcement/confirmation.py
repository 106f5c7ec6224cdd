"""A plan's saving found again, since the draws that chose it flatter it."""

import numpy as np

from gridrisk.adequacy.estimation.estimate import Estimate
from gridrisk.adequacy.system.losses import System
from gridrisk.execution import Executor
from gridrisk.mitigation.choice import Plan
from gridrisk.mitigation.reinforcement.savings import adequacy
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue
from gridrisk.mitigation.reinforcement.savings.judge import Saving
from gridrisk.mitigation.reinforcement.settings import ReinforcementSettings
from gridrisk.model.arrays import Floats
from gridrisk.vulnerability import Vulnerability, run_vulnerability


def confirmed(
    catalogue: Catalogue,
    plan: Plan,
    graph: Vulnerability,
    settings: ReinforcementSettings,
    executor: Executor,
) -> Saving:
    """By whole studies: adequacy before and after on fresh draws, and the whole event graph."""
    built, saved = catalogue.built(plan), np.zeros((2, 2))
    if any(map(catalogue.changes_adequacy, plan)):
        fresh = settings.adequacy.replace(seed=settings.adequacy.seed + 1)
        before, after = (
            adequacy.losses_of(
                Estimate.of(System.of(each, fresh.hours, fresh.rating), fresh, executor)
            )
            for each in (catalogue.case, built)
        )
        saved[:] = adequacy.saved(before, after)
    changed = run_vulnerability(built, settings.vulnerability, executor)
    beyond_dc = [each.summary["ac_beyond_dc_mwh_per_year"] or 0.0 for each in (graph, changed)]
    fall = _barrier_losses(graph) - _barrier_losses(changed)
    return Saving(saved[0], saved[1], fall, np.zeros(2), beyond_dc[0] - beyond_dc[1])


def _barrier_losses(graph: Vulnerability) -> Floats:
    names = [[f"eens{end}_mwh_per_year", f"cost{end}_per_year"] for end in ("", "_low", "_high")]
    return np.array([[graph.summary[name] or 0.0 for name in row] for row in names])

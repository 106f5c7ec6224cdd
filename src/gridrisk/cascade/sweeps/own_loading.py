"""Where the unchanged case lies on a sweep of loading, and the loadings around it."""

from contextlib import suppress

from gridrisk.cascade.ac import AcSnapshot
from gridrisk.cascade.dc import DcSnapshot
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.errors import SolveError
from gridrisk.model import Case

# As shares of the case's own loading in DC, and of its load in AC.
AROUND = (0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2)


def own_loading(case: Case, settings: CascadeSettings) -> float:
    return settings.loading or _unchanged(case, settings).loading(1.0)


def own_scale(case: Case, settings: CascadeSettings) -> float:
    return settings.load_scale(lambda loading: _unchanged(case, settings).scale_for(loading))


def loadings_around(case: Case, settings: CascadeSettings) -> list[str]:
    """Under rated limits. In AC they end where the units, or the power flow, give out."""
    if not (own := own_loading(case, settings)) > 0:
        return []
    if settings.model == "dc":
        return [f"{own * share:.3g}" for share in AROUND]
    snapshot, scale, found = AcSnapshot(case.original, settings), own_scale(case, settings), []
    for share in AROUND:
        if share <= 1 or not snapshot.is_short(scale * share):
            with suppress(SolveError):
                found.append(f"{snapshot.loading(scale * share):.3g}")
    return found


def _unchanged(case: Case, settings: CascadeSettings) -> AcSnapshot | DcSnapshot:
    unchanged = case.original
    return AcSnapshot(unchanged, settings) if settings.model == "ac" else DcSnapshot(unchanged)

"""Which outages matter most, by severity and by likelihood."""

from typing import TYPE_CHECKING

from gridrisk.lazy import found_in

if TYPE_CHECKING:
    from gridrisk.ranking.result import Ranking
    from gridrisk.ranking.settings import RankingSettings
    from gridrisk.ranking.study import rank, run_ranking
else:
    __getattr__ = found_in(__name__, "settings", "result", "study")

__all__ = ["Ranking", "RankingSettings", "rank", "run_ranking"]

"""Results of a few bytes, for tests of their folders."""

import numpy as np
import pandas as pd

from gridrisk.mitigation import Assessment
from gridrisk.ranking import Ranking
from gridrisk.results.result import heading
from tests.support import ROOT

FORMAT_1 = ROOT / "tests" / "released" / "format-1"


class Exporting(Ranking):
    def exports(self):
        return {"notes.graphml": str(self.summary["mark"])}


def marked(mark, *, part="rank"):
    """A result with a part, in which every file shows the `mark` and one table is its own."""

    def summary(study):
        notes = {name: [] for name in ("changes", "assumptions", "warnings")}
        blank = {"settings": {}, "inputs": {}, "assumed_rates": 0}
        return {**heading(study, "tiny"), **notes, **blank, "mark": mark}

    table, arrays = pd.DataFrame({"mark": [mark]}), {"mark": np.array([mark])}
    parts = {part: Exporting(summary("rank"), {"shared": table}, arrays)}
    return Assessment(summary("assess"), {"shared": table, f"only_{mark}": table}, arrays, parts)


def marks_in(result):
    """Every mark that a reopened result holds. A whole one holds one."""
    found = {result.summary["mark"], *result.arrays["mark"].tolist()}
    found |= {table["mark"][0] for table in result.tables.values()}
    return found.union(*map(marks_in, result.parts.values()))

"""The whole answer: the demo beside the release's, and twenty candidates beside one assessment."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import Row, ratio_row
from benchmarks.release import command_seconds

PRICE = ("--interruption-costs", "10000")


def candidates():
    """Of every kind, where RTS-GMLC is weak. About a third pay."""
    rows = [
        *(("twin", row, None, None, 50_000) for row in (5, 10, 11, 52, 53, 89, 90, 119)),
        *(("scale_rating", row, None, 1.5, 10_000) for row in (11, 53, 54, 92)),
        *(("new_unit", None, bus, 50, 150_000) for bus in (108, 207, 307)),
        *(("pm", row, None, 0.002, 20_000) for row in (19, 91, 92)),
        *(("repair_hours", row, None, 5, 10_000) for row in (52, 90)),
    ]
    table = pd.DataFrame(rows, columns=["setting", "branch", "bus", "value", "cost_per_year"])
    where = table["branch"].fillna(table["bus"]).astype(int).astype(str)
    return table.assign(candidate=table["setting"] + " " + where)


def rows():
    with tempfile.TemporaryDirectory() as folder:
        case = ("rts-gmlc", "--out", Path(folder, "out"))
        empty = [{"NUMBA_CACHE_DIR": str(Path(folder, name))} for name in ("ours", "theirs")]
        ours = command_seconds("assess", *case, "--rules", "planning", **empty[0])
        theirs = command_seconds(
            "assess", "rts-gmlc", "--out", Path(folder, "old"), released=True, **empty[1]
        )
        yield ratio_row("the demo, compiling included, beside the release's", ours, theirs, 1, "s")

        candidates().to_csv(table := Path(folder, "candidates.csv"), index=False)
        assess = command_seconds("assess", *case, *PRICE, **empty[0])
        reinforce = command_seconds("reinforce", *case, *PRICE, "--candidates", table, **empty[0])
        measured = f"{reinforce / assess:.2g} times ({reinforce:.0f} against {assess:.0f} s)"
        work = "`reinforce` with twenty candidates on RTS-GMLC, beside one `assess`"
        yield Row(work, measured, "at most 5 times", reinforce <= 5 * assess)

"""The result in sentences and short tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridrisk.cascade.estimation.headline import plus_minus
from gridrisk.results.result import Highlight

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]
ROWS_SHOWN = 5


def findings(summary: Summary, tables: Tables) -> list[str]:
    loss = plus_minus(summary["expected_loss_mw"], summary["expected_loss_stderr_mw"], " MW")
    large = plus_minus(summary["large_probability"], summary["large_probability_stderr"])
    if not summary["large_probability"] and summary["large_probability_high"]:
        large = f"below {summary['large_probability_high']:.2g}: no such sequence was found"
    said = [
        f"A branch outage and its cascade lose {loss} on average, "
        f"of a load of {summary['load_mw']:,.0f} MW.",
        f"The probability that they lose over {summary['large_mw']:,.5g} MW is {large}.",
        _tail(summary),
    ]
    if len(relays := tables["relays"]) and (relay := relays.iloc[0])["sensitivity_mw"] > 0:
        saved = plus_minus(relay["sensitivity_mw"], relay["sensitivity_stderr_mw"], " MW")
        said.append(
            f"Perfect relays would save most on branch {relay['branch']} "
            f"({relay['name']}): {saved}."
        )
    return [*said, _sampling(summary, len(tables["sequences"]))]


def highlights(tables: Tables) -> list[Highlight]:
    risk = ["branch", "name", "large_share", "expected_loss_mw"]
    shown = [
        (
            "Sequences with the most expected loss (* is a hidden failure)",
            tables["sequences"],
            "lost_mw",
            ["sequence", "probability", "lost_mw"],
        ),
        ("Branches that start large cascades", tables["starters"], "large_probability", risk),
        ("Branches that spread them", tables["spreaders"], "large_probability", risk),
    ]
    return [
        Highlight(title, table.loc[table[positive] > 0, columns].head(ROWS_SHOWN))
        for title, table, positive, columns in shown
    ]


def _tail(summary: Summary) -> str:
    if summary["tail_exponent"] is None:
        return "The shape of the tail is undecided: there are too few sizes of blackout to fit."
    verdict = {
        "power law": "It fits better than an exponential",
        "exponential": "But an exponential fits better",
        "undecided": "Whether it fits better than an exponential is undecided",
    }[summary["tail_verdict"]]
    return (
        "Above {tail_from_mw:,.4g} MW, the best power law has exponent {tail_exponent:.2f} "
        "({tail_exponent_low:.2f} to {tail_exponent_high:.2f}). {verdict} "
        "(p-value {tail_p_value:.2g})."
    ).format(verdict=verdict, **summary)


def _sampling(summary: Summary, sequence_count: int) -> str:
    if not summary["draws"]:
        return f"All {sequence_count:,} sequences were enumerated, so the figures are exact."
    if not summary["enumerated_sequences"]:
        return f"The figures come from {summary['draws']:,} draws; ± is one standard error."
    return (
        f"{summary['enumerated_sequences']:,} sequences were enumerated, and the remaining "
        f"probability of {1 - summary['enumerated_probability']:.2g} was sampled with "
        f"{summary['draws']:,} draws; ± is one standard error."
    )

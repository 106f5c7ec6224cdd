"""All the studies on one case, and their verdicts on each branch side by side."""

from typing import Any

import numpy as np
import pandas as pd

from gridrisk.adequacy import AdequacySettings
from gridrisk.adequacy.study import run_adequacy, with_year_noted
from gridrisk.cascade import Cascades, CascadeSettings, run_cascades
from gridrisk.execution import Executor
from gridrisk.mitigation import leads, totals
from gridrisk.mitigation.assessment.first_steps import first_steps
from gridrisk.mitigation.assessment.result import Assessment
from gridrisk.mitigation.assessment.settings import AssessmentSettings, AssessOptions
from gridrisk.model import Case, Outage
from gridrisk.options.keywords import keywords_of
from gridrisk.options.rules import rules_in
from gridrisk.ranking import Ranking, RankingSettings, run_ranking
from gridrisk.readers import CaseSource, load
from gridrisk.results.result import Result
from gridrisk.results.run import conduct
from gridrisk.vulnerability import Vulnerability, VulnerabilitySettings, run_vulnerability
from gridrisk.words import UNKNOWN_SHARE, StudyWarning

# The figures that the summary repeats from each study.
_HEADLINES = {
    "rank": ("probability_intact", "expected_pi", "expected_piv"),
    "vulnerability": (
        *("critical_mw", "critical_events", "critical_frequency_per_year"),
        "expected_lost_mw_per_year",
    ),
    "cascade": ("expected_loss_mw", "expected_loss_stderr_mw", "large_probability"),
    "adequacy": ("lole_hours_per_year", "lolf_per_year"),
}


@keywords_of(AssessOptions)
def assess(case: CaseSource, options: AssessOptions) -> Assessment:
    """Run `assess_adequacy`, `rank`, `assess_vulnerability` and `simulate_cascades` on one case.

    `critical_mw` is also the size of a large cascade, and `hours` is for adequacy alone. Cascades
    are triggered by failure rate if the case has rates. They are always DC, and take only the
    rating from `rules`.
    """
    loaded = with_year_noted(load(case, **options.tables))
    has_rates = any(each.failure_rate_per_year for each in loaded.contingencies or ())
    has_rates |= not loaded.original.branch_reliability.assumed.all()
    samples = options.samples or CascadeSettings.samples
    settings = AssessmentSettings(
        options.part(
            RankingSettings,
            samples=samples,
            hours=None,
            with_singles=loaded.contingencies is not None,
        ),
        options.part(VulnerabilitySettings, hours=None),
        options.part(
            CascadeSettings,
            trigger="rates" if has_rates else "uniform",
            large_mw=options.critical_mw,
            samples=samples,
            model="dc",
        ),
        options.part(AdequacySettings),
    )
    return conduct(run_assessment, loaded, settings, options)


def run_assessment(case: Case, settings: AssessmentSettings, executor: Executor) -> Assessment:
    # The longest goes last, so that what the others refuse is refused early.
    ranking = run_ranking(case, settings.rank, executor)
    adequacy = run_adequacy(case, settings.adequacy, executor)
    cascades = run_cascades(case, settings.cascade, executor)
    vulnerability = run_vulnerability(case, settings.vulnerability, executor)
    parts: dict[str, Result] = {
        each.study: each for each in (ranking, vulnerability, cascades, adequacy)
    }
    headlines = {
        name: parts[study].summary[name] for study, names in _HEADLINES.items() for name in names
    }
    branches = _side_by_side(case, ranking, vulnerability, cascades)
    at_stake = leads.by_branch(adequacy, vulnerability).add_suffix("_at_stake_mwh_per_year")
    return Assessment.of(
        case,
        settings,
        totals.yearly_losses(adequacy, vulnerability) | headlines,
        {
            "branches": branches.join(at_stake, on="branch"),
            "first_steps": first_steps(adequacy, vulnerability),
        },
        assumptions=[note for part in parts.values() for note in part.summary["assumptions"]],
        warnings=[
            *totals.weighed_warnings(adequacy, vulnerability),
            *ranking.warnings(),
            # Cascades are in no total, so nothing about them can change the answer much.
            *(StudyWarning(each, min(each.share, UNKNOWN_SHARE)) for each in cascades.warnings()),
        ],
        parts=parts,
    )


def _side_by_side(
    case: Case, ranking: Ranking, vulnerability: Vulnerability, cascades: Cascades
) -> pd.DataFrame:
    """One row a branch in service. A cell is empty where a study has nothing on the branch."""
    branches = ranking.grid_branches
    table = branches.loc[branches["in_service"], ["branch", "name", "from_bus", "to_bus"]]
    for verdicts in (
        _outages_by_branch(case, ranking),
        vulnerability.by_branch[["branch", "critical_share", "critical_frequency_per_year"]],
        cascades.relays[["branch", "sensitivity_mw", "sensitivity_stderr_mw"]],
    ):
        table = table.merge(verdicts, on="branch", how="left")
    return table.fillna({"status": "", "outage": ""})


def _outages_by_branch(case: Case, ranking: Ranking) -> pd.DataFrame:
    """The branches of one piece of equipment share its outage, such as "12+13+14"."""
    outages, (severity, risk) = ranking.effects, ranking.indices
    rules = rules_in(ranking.summary["settings"])
    is_in_order_of_risk = ranking.summary["ranked_by"] in (risk, "risk_mw")
    places = pd.Series(np.arange(len(outages)) + 1, outages.index, "Int64")
    columns: dict[str, Any] = {
        "branch": [Outage.parse(label).rows for label in outages["outage"]],
        "status": outages["status"],
        "severity_rank": _ranks(outages, severity),
        "risk_rank": places if is_in_order_of_risk else _ranks(outages, risk),
        "overloads": outages["new_overloads"],
        **outages[["overload_mva", "max_loading", "cut_off_load_mw", "outage"]],
        **outages[["lost_load_mw", "added_overload_mva", "risk_mw"]],
    }
    if rules.corrects_voltage:
        columns["relief_mw"] = outages["relief_mw"]
    modes = case.failure_modes(whole_equipment=rules.whole_equipment)
    is_single = outages["outage"].isin(modes.outages.labels[: len(case.grid.branches)])
    return pd.DataFrame(columns)[is_single].explode("branch").astype({"branch": np.int64})


def _ranks(outages: pd.DataFrame, index: str) -> pd.Series:
    """From 1. A blackout, or an outage with no solution, comes before any other."""
    score = outages[index].mask(outages["blackout"] | (outages["status"] == "diverged"), np.inf)
    return score.rank(method="first", ascending=False).astype("Int64")

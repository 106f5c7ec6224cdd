"""Judge each candidate, choose a plan, and confirm it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from gridrisk.adequacy import AdequacySettings
from gridrisk.adequacy.estimation.estimate import Estimate
from gridrisk.adequacy.study import result_of, with_year_noted
from gridrisk.adequacy.system.losses import System, supplied_buses
from gridrisk.errors import InputError, SolveError
from gridrisk.execution import Executor
from gridrisk.mitigation import totals
from gridrisk.mitigation.reinforcement import proposals, tables, violations
from gridrisk.mitigation.reinforcement.choice import CURED, Chooser
from gridrisk.mitigation.reinforcement.confirmation import confirmed
from gridrisk.mitigation.reinforcement.result import Reinforcement
from gridrisk.mitigation.reinforcement.savings.adequacy import AdequacyAgain
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue
from gridrisk.mitigation.reinforcement.savings.judge import Judge
from gridrisk.mitigation.reinforcement.settings import ReinforcementSettings, ReinforceOptions
from gridrisk.model import Case
from gridrisk.options.keywords import keywords_of
from gridrisk.ranking import RankingSettings
from gridrisk.readers import CaseSource, load
from gridrisk.readers.changes.candidates import Candidates, read_candidates
from gridrisk.results.run import conduct
from gridrisk.results.standard_errors import Z_95
from gridrisk.vulnerability import VulnerabilitySettings, run_vulnerability
from gridrisk.words import StudyWarning


@keywords_of(ReinforceOptions)
def reinforce(case: CaseSource, options: ReinforceOptions) -> Reinforcement:
    """What each candidate saves a year in energy and money, and which of them to build.

    A saving is the fall in what equipment outages and barrier failures lose. Without `candidates`,
    some are proposed.
    """
    loaded, given = with_year_noted(load(case, **options.tables)), None
    if options.candidates is not None:
        given = read_candidates(options.candidates, loaded)
        if not given.good:
            reasons = " ".join(each.reason for each in given.rejected[:3])
            raise InputError(f"none of them can be judged. {reasons}", "--candidates")
        loaded = loaded.replace(inputs={**loaded.inputs, "candidates": given.fingerprint})
    elif options.budget is not None:
        cause = "proposed candidates have no cost, so no budget can be spent on them."
        raise InputError(cause, "--budget", "Give --candidates with their costs.")
    settings = ReinforcementSettings(
        options.budget,
        options.part(AdequacySettings),
        options.part(VulnerabilitySettings, budget=None, hours=None),
        options.part(RankingSettings, samples=0, hours=None),
    )

    def run_reinforcement(
        case: Case, settings: ReinforcementSettings, executor: Executor
    ) -> Reinforcement:
        return _run(case, given, settings, executor)

    return conduct(run_reinforcement, loaded, settings, options)


def _run(
    case: Case, given: Candidates | None, settings: ReinforcementSettings, executor: Executor
) -> Reinforcement:
    of_adequacy, is_ac = settings.adequacy, settings.vulnerability.model == "ac"
    estimate = Estimate.of(
        System.of(case, of_adequacy.hours, of_adequacy.rating), of_adequacy, executor
    )
    adequacy = result_of(case, of_adequacy, estimate)
    graph = run_vulnerability(case, settings.vulnerability, executor)
    catalogue = Catalogue(case, given.good if given else proposals.proposals(case, adequacy, graph))
    moved, unsolvable, unranked = _violations(catalogue, settings.rank, executor)

    unsolvable |= _connecting(catalogue)

    again = AdequacyAgain.like(estimate, of_adequacy)
    judge = Judge(catalogue, again, graph, settings.vulnerability, executor)
    tried = [at for at in range(len(catalogue)) if at not in unsolvable]
    found = dict(zip(tried, judge.savings((), [(at,) for at in tried]), strict=True))
    alone = {at: saving for at, saving in found.items() if saving is not None}
    unsolvable |= {at: judge.failures.get((at,), "") for at in found if at not in alone}
    rejected = [
        *((each.name, each.reason) for each in (given.rejected if given else ())),
        *(
            (catalogue.candidates[at].name, f"With it built, {why}")
            for at, why in sorted(unsolvable.items())
        ),
    ]
    if not alone:
        reasons = " ".join(reason for _, reason in rejected[:3])
        raise SolveError(f"none of them can be judged. {reasons}", "--candidates")

    chooser = Chooser(judge, alone, settings.budget, case.interruption_costs is not None)
    has_plan = given is not None and (chooser.is_priced or settings.budget is not None)
    order, subsets = _chosen(chooser) if has_plan else ([], {})
    plan = tuple(sorted(order))
    whole = confirmed(catalogue, plan, graph, settings, executor) if plan else None
    figures = partial(tables.figures, is_priced=chooser.is_priced, is_ac=is_ac)
    steps = tables.plan_table(chooser, order, is_ac=is_ac)
    values = {
        **totals.yearly_losses(adequacy, graph),
        "proposed": given is None,
        "has_plan": has_plan,
        "plan_cost_per_year": catalogue.cost(plan),
        **{f"plan_{name}": value for name, value in figures(whole).items()},
        "plan_saving_when_chosen_mwh_per_year": steps["saving_mwh_per_year"].sum(),
        "subsets_tried": None,
        "greedy_gap": None,
        "plan_is_greedy": True,
        **subsets,
    }
    by_name = [
        each.assign(candidate=catalogue.candidates[at].name)
        for at, each in moved.items()
        if at in alone
    ]
    return Reinforcement.of(
        case,
        settings,
        values,
        {
            "candidates": tables.candidates_table(chooser, order, moved, is_ac=is_ac),
            "plan": steps,
            "rejected": pd.DataFrame(rejected, columns=["candidate", "reason"], dtype=object),
            "violations": violations.joined(by_name),
        },
        assumptions=[
            *(given.assumptions if given else [proposals.ASSUMED]),
            *(note for part in (adequacy, graph) for note in part.summary["assumptions"]),
        ],
        warnings=[
            *(StudyWarning(f"{name!r} was not judged. {reason}", 1) for name, reason in rejected),
            *_unseen(catalogue, unranked),
            *totals.weighed_warnings(adequacy, graph),
        ],
        parts={"adequacy": adequacy, "vulnerability": graph},
    )


def _violations(
    catalogue: Catalogue, settings: RankingSettings, executor: Executor
) -> tuple[dict[int, pd.DataFrame], dict[int, str], str]:
    """By candidate what moves, or why it cannot be ranked; and why the case itself cannot."""
    ranker, every = violations.Ranker(catalogue, settings), range(len(catalogue))
    (before,) = executor.map("Ranking outages", ranker, [()])
    if "failure" in before:
        return {}, {}, str(before["failure"])
    changing = [at for at in every if catalogue.changes_flows(at)]
    ranked = executor.map("Ranking outages with each candidate", ranker, [(at,) for at in changing])
    after = dict.fromkeys(every, before) | dict(zip(changing, ranked, strict=True))
    failures = {at: str(each["failure"]) for at, each in after.items() if "failure" in each}
    moved = {at: violations.moved(before, after[at]) for at in every if at not in failures}
    return moved, failures, ""


def _connecting(catalogue: Catalogue) -> dict[int, str]:
    """Load with no supply is in no study, so a candidate that brings it in would seem to lose."""
    is_dark, found = ~supplied_buses(catalogue.case), {}
    customers_mw = catalogue.case.grid.demand().customers.real
    for at, built in enumerate(catalogue.alone):
        if more_mw := customers_mw @ (is_dark & supplied_buses(built)[: len(is_dark)]):
            found[at] = (
                f"{more_mw:,.4g} MW gets a supply that has none today. That is new load, and no "
                "saving. Put this change in --changes, and judge the others beside it."
            )
    return found


def _chosen(chooser: Chooser) -> tuple[list[int], dict[str, Any]]:
    """The plan in order, and how the greedy one stands beside the best of all subsets."""
    order, subsets = chooser.greedy(), chooser.all_subsets()
    if subsets is None:
        return order, {}
    gains = {(): 0.0} | {plan: chooser.gain(plan, saving) for plan, saving in subsets.items()}
    best = max(gains, key=lambda plan: gains[plan])
    gap = gains[best] - gains.get(tuple(sorted(order)), 0.0)
    # Without prices every scrap is a gain, so a better plan must be better by a fair share.
    least = 0.0 if chooser.is_priced else CURED * gains[best]
    margin = max(Z_95 * subsets[best].stderr[chooser.measure], least) if best else 0.0
    is_beaten = bool(best) and gap > margin
    if is_beaten:
        as_good = (plan for plan in gains if gains[plan] >= gains[best] - margin)
        chosen = min(as_good, key=lambda plan: (chooser.judge.catalogue.cost(plan), -gains[plan]))

        def left_without(member: int) -> float:
            return gains.get(tuple(each for each in chosen if each != member), 0.0)

        order = sorted(chosen, key=left_without)
    return order, {
        "subsets_tried": len(subsets),
        "greedy_gap": gap,
        "plan_is_greedy": not is_beaten,
    }


def _unseen(catalogue: Catalogue, unranked: str) -> Iterator[str]:
    if unranked:
        yield f"No violations are counted, since the case cannot be ranked: {unranked}"
    for at in filter(catalogue.changes_only_cascades, range(len(catalogue))):
        yield (
            f"{catalogue.candidates[at].name!r} changes only hidden failures, which are in the "
            "cascades and in no total. Give it `pm` or `pu`, or judge it with `mitigate`."
        )

"""What each study's report holds, in order. A new figure is one function and one line here."""

from gridrisk.report.parts.blocks import Maker
from gridrisk.report.parts.outline import Outline, Section
from gridrisk.report.studies import flow
from gridrisk.report.studies.adequacy import energy
from gridrisk.report.studies.cascade import sequences, sizes, spread, sweeps
from gridrisk.report.studies.mitigation import branches, candidates, changes, upgrades
from gridrisk.report.studies.ranking import indices, outages, over_time, troubles
from gridrisk.report.studies.vulnerability import barriers, events

_OUTAGES: list[Maker] = [
    outages.outage_map,
    outages.outage_details,
    troubles.diverged,
    outages.ranked_outages,
    troubles.weak_elements,
    troubles.troubling_outages,
    indices.severity_against_probability,
]
_OVER_TIME: list[Maker] = [
    over_time.risk_by_hour,
    over_time.risk_against_renewable_share,
    over_time.hours_ranked_first,
    over_time.worst_hours,
    over_time.frequency_risk,
]
_EVENTS: list[Maker] = [
    events.risk_diagram,
    events.event_map,
    events.event_details,
    events.event_table,
]
_BARRIERS: list[Maker] = [
    barriers.barrier_importance,
    barriers.energy_saved,
    barriers.barrier_table,
    barriers.possibility,
    barriers.mechanism_table,
    barriers.parameter_table,
]
_SIZES: list[Maker] = [
    sizes.exceedance,
    spread.causes,
]
_CASCADES: list[Maker] = [
    sequences.cascade_map,
    sequences.cascade_steps,
    sequences.sequence_table,
]
_ENERGY: list[Maker] = [
    energy.energy_map,
    energy.outage_details,
    energy.outage_table,
    energy.limit_table,
]
_UPGRADES: list[Maker] = [
    upgrades.after_each_upgrade,
    upgrades.upgrade_map,
    upgrades.upgrade_details,
    upgrades.upgrade_table,
]
_CANDIDATES: list[Maker] = [
    candidates.savings,
    candidates.candidate_map,
    candidates.candidate_details,
    candidates.candidate_table,
    candidates.rejected_table,
]
_BRANCHES: list[Maker] = [
    branches.branch_map,
    branches.branch_details,
    branches.branch_table,
    branches.severity_against_probability,
]

OUTLINES = {
    "flow": Outline(
        "Power flow",
        flow.key_figures,
        Section("Flows", [flow.flow_map, flow.flow_details, flow.branch_table]),
        Section("Buses and units", [flow.bus_table, flow.unit_table]),
    ),
    "rank": Outline(
        "Outage ranking",
        outages.key_figures,
        Section("Over time", _OVER_TIME),
        Section("Outages", [*_OUTAGES, indices.indices_by_outage]),
        Section("Before any outage", [troubles.intact_grid]),
        Section("Monte Carlo", [indices.sampled_indices]),
    ),
    "vulnerability": Outline(
        "Blackouts from barriers that fail",
        events.key_figures,
        Section("What to strengthen", _BARRIERS),
        Section("Events", _EVENTS),
        Section("Voltage", [barriers.single_outages]),
        Section("Worst consequences", [events.fault_trees]),
    ),
    "cascade": Outline(
        "Cascades",
        sizes.key_figures,
        Section("Size of blackouts", _SIZES),
        Section("Step by step", _CASCADES),
        Section("Branches", [sequences.leading_branches]),
        Section(
            "How cascades spread",
            [spread.branches_out, spread.propagation, sizes.size_distribution],
        ),
    ),
    "adequacy": Outline(
        "Energy not supplied",
        energy.key_figures,
        Section("Where and why", _ENERGY),
        Section("When", [energy.over_time]),
        Section("Who loses it", [energy.bus_table, energy.area_table, energy.part_table]),
    ),
    "sweep": Outline(
        "Sweep of cascades",
        sweeps.key_figures,
        Section("Risk", [sweeps.expected_loss, sweeps.large_blackouts, sweeps.sweep_table]),
        Section("Size of blackouts", [sweeps.curves, sweeps.tail_exponent]),
    ),
    "mitigate": Outline(
        "Relay upgrades",
        upgrades.key_figures,
        Section("Upgrades", _UPGRADES),
        Section("What they buy", [upgrades.curves, upgrades.alternatives]),
    ),
    "assess": Outline(
        "Risk assessment",
        branches.key_figures,
        Section("What to do first", [branches.first_steps]),
        Section("Equipment outages", [*_ENERGY, energy.over_time], part="adequacy"),
        Section("Branch by branch", _BRANCHES),
        Section("Barrier failures", _EVENTS, part="vulnerability"),
        Section("Barriers", _BARRIERS[:2], part="vulnerability"),
        Section("Cascades", [*_SIZES, *_CASCADES, sizes.size_distribution], part="cascade"),
    ),
    "reinforce": Outline(
        "What to build first",
        candidates.key_figures,
        Section("The plan", [candidates.plan_table]),
        Section("Candidates", _CANDIDATES),
    ),
    "compare": Outline(
        "Comparison of two results",
        changes.key_figures,
        Section("What DC misses", [changes.missed_outages]),
        Section(
            "Figures", [changes.lost_solutions, changes.relative_changes, changes.difference_table]
        ),
        Section("Where", [changes.change_map, changes.change_details, changes.moved_tables]),
    ),
}

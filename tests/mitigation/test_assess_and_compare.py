import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk import InputError
from gridrisk.model.digest import digest
from gridrisk.report.studies.mitigation.branches import key_figures
from tests.support import CASES, assert_same_result, random_case, small_case

RING = gridrisk.load(CASES / "four-bus.m", outages=CASES / "four-bus-outages.csv")
EXACT = {"model": "dc", "min_frequency": 0, "critical_mw": 100}


def change(setting, branch, value=None):
    return pd.DataFrame({"setting": [setting], "branch": [branch], "value": [value]})


def figure(comparison, name):
    return comparison.differences.set_index("figure").loc[name]


@pytest.fixture(scope="module")
def assessment():
    return gridrisk.assess(RING, **EXACT)


def test_the_parts_are_the_studies_run_alone(assessment):
    assert_same_result(assessment.ranking, gridrisk.rank(RING))
    assert_same_result(assessment.vulnerability, gridrisk.assess_vulnerability(RING, **EXACT))
    cascades = gridrisk.simulate_cascades(RING, trigger="rates", large_mw=100)
    assert_same_result(assessment.cascades, cascades)


def test_the_branches_stand_side_by_side(assessment):
    branches = assessment.branches.set_index("branch")
    # Without 2 the flows are 100, 175 and 100 MW; without 3, 75, 175 and 75; without 1 or 4, 100
    # and 75. The failure rates are 0.1, 0.2, 0.3 and 0.4 a year.
    assert branches["severity_rank"][[2, 3]].tolist() == [1, 2]
    assert branches["risk_rank"].tolist() == [4, 2, 1, 3]
    assert branches["overloads"].tolist() == [0, 1, 1, 0]
    for name, table in (
        ("critical_share", assessment.vulnerability.by_branch),
        ("sensitivity_mw", assessment.cascades.relays),
    ):
        assert branches[name].to_dict() == table.set_index("branch")[name].to_dict()
    assert all(any(map(str.isdigit, sentence)) for sentence in assessment.findings())


def test_without_rates_cascades_start_uniformly():
    assessment = gridrisk.assess(CASES / "awkward.m", samples=100, budget=100)
    assert assessment.cascades.summary["settings"]["trigger"] == "uniform"
    assert assessment.branches["branch"].tolist() == [1, 2, 3, 4, 6, 7, 8, 9]


def test_each_study_has_its_own_folder(assessment, tmp_path):
    for _ in range(2):
        folder = assessment.write(tmp_path / "out", report=False)
    assert_same_result(gridrisk.open_result(folder), assessment)
    assert_same_result(gridrisk.open_result(folder / "cascade"), assessment.cascades)


def test_a_twin_circuit_moves_every_study_and_leaves_the_case_alone(assessment, tmp_path):
    before = digest(RING)
    twinned = gridrisk.assess(RING, changes=change("new_branch", 2), **EXACT)
    comparison = gridrisk.compare(assessment, twinned, out=tmp_path / "out", report=False)
    assert digest(RING) == before
    for name in ("expected_pi", "critical_frequency_per_year", "expected_loss_mw"):
        row = figure(comparison, name)
        assert (row["before"], row["after"]) == (assessment.summary[name], twinned.summary[name])
        assert (row["change"] < 0, row["within_noise"]) == (True, False)
    assert figure(comparison, "overloading_outages")[["before", "after"]].tolist() == [2, 0]
    assert np.isnan(comparison.moved_outages.set_index("outage").loc["5", "pi_before"])
    moved_mw = comparison.moved_events["lost_mw_per_year_change"].sum()
    assert moved_mw == pytest.approx(figure(comparison, "expected_lost_mw_per_year")["change"])
    assert "branch 5 is new" in comparison.findings()[0]
    assert_same_result(gridrisk.open_result(tmp_path / "out"), comparison)


def test_a_result_does_not_differ_from_itself(assessment):
    comparison = gridrisk.compare(assessment, assessment)
    assert (comparison.differences["change"] == 0).all()
    assert comparison.moved_events.empty
    assert "same inputs and settings" in comparison.findings()[0]


def test_sampled_results_are_paired_by_seed_and_noise_is_called_noise():
    def sampled(**options):
        return gridrisk.simulate_cascades(random_case(3), method="plain", samples=2000, **options)

    first = sampled()
    reseeded, paired = (
        gridrisk.compare(first, sampled(seed=1)),
        gridrisk.compare(first, sampled(p=0.02)),
    )
    noise, signal = figure(reseeded, "expected_loss_mw"), figure(paired, "expected_loss_mw")
    assert (noise["paired"], noise["within_noise"], signal["paired"]) == (False, True, True)
    assert 0 < signal["stderr"] < noise["stderr"] / 2
    assert "which is within noise" in reseeded.findings()[1]


@pytest.mark.parametrize(
    ("study", "options", "rows"),
    [
        (gridrisk.sweep, {"vary": "p", "values": [0.01, 0.02]}, 4),
        (gridrisk.mitigate, {"budget": 2}, 4),
    ],
)
def test_sweeps_and_upgrades_compare(study, options, rows):
    first, second = (study(RING, interval=interval, **options) for interval in (3, 1))
    comparison = gridrisk.compare(first, second)
    assert len(comparison.differences) == rows
    assert (comparison.differences["change"] < 0).any()
    assert "--interval was 3 and is 1" in comparison.findings()[0]


@pytest.mark.parametrize(
    ("part", "other", "cause"),
    [
        ("cascade", lambda: gridrisk.rank(RING), "one is of `cascade` and the other of `rank`"),
        ("rank", lambda: gridrisk.rank("matpower:case9"), "different grids"),
        ("rank", lambda: gridrisk.rank(RING, alpha=4), "--alpha is 2.0 in one and 4"),
        (
            "rank",
            lambda: gridrisk.rank(RING, bus_weights=pd.DataFrame({"bus": [3], "weight": [0]})),
            "--bus-weights",
        ),
        (
            "vulnerability",
            lambda: gridrisk.assess_vulnerability(RING, model="dc"),
            "critical from 100",
        ),
        ("cascade", lambda: gridrisk.simulate_cascades(RING), "--trigger"),
    ],
)
def test_what_cannot_be_compared_is_refused(assessment, part, other, cause):
    with pytest.raises(InputError, match=cause):
        gridrisk.compare(assessment.parts[part], other())


def test_the_command_compares_folders_and_never_replaces_one(command, tmp_path):
    change("rating_mva", 3, 200).to_csv(tmp_path / "changes.csv", index=False)
    for out, extra in (("a", ()), ("b", ("--changes", "changes.csv"))):
        assert command("rank", CASES / "four-bus.m", *extra, "--out", out, "--no-report").code == 0
    assert "leave an overload goes from 2 to 1" in command("compare", "a", "b").out
    assert command("compare", "a", "b", "--out", "b").code == 2
    assert "missing: not found" in command("compare", "a", "missing").err


@pytest.mark.slow
def test_equal_ratings_in_series_are_raised_together():
    """Either alone would save nothing. Bus 2 only joins them."""
    lines, branches = [(1, 2, 0.1), (2, 3, 0.1)], {"rating_mva": 80}
    case = small_case([0, 0, 100], lines, [(1, 100, 400)], branches=branches)
    options = {"model": "dc", "quiet": True, "workers": 1}
    proposed = gridrisk.reinforce(case, **options).candidates
    (saving_mwh,) = proposed["saving_mwh_per_year"][proposed["candidate"].str.contains("in series")]
    assessment = gridrisk.assess(case, samples=2000, **options)
    step = assessment.first_steps.set_index("remedy").loc["uprating"]
    limits = assessment.adequacy.limits
    assert step["action"].endswith("in series with it")
    assert step["at_stake_mwh_per_year"] == pytest.approx(limits["eens_mwh_per_year"].sum(), 0.01)
    assert saving_mwh == pytest.approx(step["at_stake_mwh_per_year"], 0.05)


@pytest.mark.slow
def test_a_plan_of_two_that_help_only_together_takes_no_scrap_along():
    case = small_case(
        [0, 0, 100], [(1, 2, 0.1), (2, 3, 0.1)], [(1, 100, 400)], branches={"rating_mva": 80}
    )
    rows = [
        {"candidate": "crew", "setting": "pm", "branch": 1, "value": 0.02},
        *(
            {"candidate": f"up {row}", "setting": "scale_rating", "branch": row, "value": 2}
            for row in (1, 2)
        ),
    ]
    table = pd.DataFrame(rows).assign(cost_per_year=10)
    result = gridrisk.reinforce(
        case, candidates=table, budget=30, model="dc", samples=500, quiet=True
    )
    assert sorted(result.plan["candidate"]) == ["up 1", "up 2"]


def test_a_new_line_may_bring_its_own_rates():
    case = small_case([0, 100], [(1, 2, 0.1)], [(1, 100, 400)])
    row = {
        "candidate": "new",
        "setting": "twin",
        "branch": 1,
        "repair_hours": 5,
        "cost_per_year": 1,
    }
    result = gridrisk.reinforce(
        case, candidates=pd.DataFrame([row]), model="dc", samples=500, quiet=True
    )
    assert result.candidates["saving_mwh_per_year"][0] > 0


@pytest.mark.parametrize(("min_frequency", "is_partial"), [(0, False), (0.01, True)])
def test_the_reports_energy_is_a_lower_bound_where_the_headlines_is(min_frequency, is_partial):
    options = EXACT | {"min_frequency": min_frequency, "samples": 200}
    result = gridrisk.assess(RING, **options, workers=1, quiet=True)
    assert result.findings()[0].startswith("At least") == is_partial
    assert ("at least" in str(key_figures(result)[0])) == is_partial

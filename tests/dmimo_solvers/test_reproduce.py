import csv

import pytest

import dmimo_gym
import dmimo_solvers


@pytest.mark.renders("png")
def test_figures_and_claims_agree_with_a_comparison_of_the_same_drops(dmimo, tmp_path):
    printed = dmimo("reproduce --drops 2 --out paper --json").json
    comparison = dmimo_gym.compare(["fp-power"], drops=2)
    results, each = comparison.summary(), comparison.per_drop
    claim = next(c for c in printed["claims"] if c["claim"] == "M=100: sum SE over c")
    gain = 100 * (results["fp"]["sum_se"] / results["fp-power"]["sum_se"] - 1)
    assert (claim["paper"], claim["ours"]) == (9, pytest.approx(gain, abs=0.01))
    # A quarter of all resamples of two drops hold only one of them, so those are the ends.
    gains = 100 * (each["fp"]["sum_se"] / each["fp-power"]["sum_se"] - 1)
    assert [claim["low"], claim["high"]] == pytest.approx(sorted(gains), abs=0.01)
    assert len({str(claims) for claims in printed["readings"].values()}) > 10

    with (tmp_path / "paper" / "figure3.csv").open() as file:
        plotted = float(next(csv.DictReader(file))["mean_sum_se"])
    assert plotted == pytest.approx(results["fp"]["sum_se"], rel=1e-4)

    with (tmp_path / "paper" / "figure6.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["drop"] == "0"]
    scenario = dmimo_gym.Scenario(num_aps=50, num_ues=30)
    network = dmimo_gym.draw_network(scenario, dmimo_gym.evaluation_seed(0, 0))
    stopped = [float(row["objective"]) for row in rows if row["continuation"] == "0"]
    assert stopped == pytest.approx(dmimo_solvers.fp(network).trace)
    converged = dmimo_solvers.fp_converged(network).trace
    assert [float(row["objective"]) for row in rows] == pytest.approx(converged)
    assert 1 < printed["continuation"]["gain_percent"] < 6
    assert len(list(tmp_path.glob("paper/figure[1-6].png"))) == 6
    dmimo("reproduce --out paper").assert_refused("not empty")

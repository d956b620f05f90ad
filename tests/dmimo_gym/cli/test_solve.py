import csv
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import drops

import dmimo_solvers
from dmimo_gym.evaluation.qos_remedies import qos_remedies


def test_each_format_holds_the_decision_that_search_makes(dmimo, tmp_path):
    networks = drops(2, "small")
    gain, pilots = (np.stack([getattr(n, key) for n in networks], -1) for key in ("gain", "pilots"))
    savemat("in.mat", {"gain": gain, "pilots": pilots + 1})
    for name in ("d.json", "d.mat", "d.csv"):
        assert "Every UE meets" in dmimo("solve in.mat --scenario small --out", name).out
    expected = dmimo_solvers.search(networks[1])

    drop = json.loads((tmp_path / "d.json").read_text())["drops"][1]
    assert drop["association"] == expected.association.tolist()
    assert drop["se"] == pytest.approx(expected.outcome.se, rel=1e-3)
    stored = loadmat("d.mat")
    np.testing.assert_array_equal(stored["association"][..., 1], expected.association)
    np.testing.assert_array_equal(stored["pilots"], pilots + 1)
    assert stored["power"][:, 1].tolist() == drop["power"]
    with open("d.csv") as file:
        rows = list(csv.DictReader(file))[8:]
    assert [float(row["power"]) for row in rows] == drop["power"]
    assert [int(row["AP3"]) for row in rows] == drop["association"][2]

    dmimo("solve in.mat --out d.csv").assert_refused("exists", "--overwrite")
    assert dmimo("solve in.mat --out d.csv --overwrite").status == 0
    dmimo("solve in.mat --out in.mat --overwrite").assert_refused("gain file")
    dmimo("solve in.mat --out d.pdf").assert_refused(".mat, .csv, .json")


def test_an_overloaded_network_gets_advice_that_works(dmimo):
    np.save("g.npy", drops(1, num_aps=10, num_ues=40, area_side_m=200)[0].gain)
    (drop,) = dmimo("solve g.npy --json").json["drops"]
    short = [f"UE{ue + 1}" for ue, met in enumerate(drop["qos_met"]) if not met]
    assert short and ", ".join(short) in dmimo("solve g.npy").out
    assert "pilots" in drop["advice"][0]
    for advice in drop["advice"]:
        assert dmimo(f"solve g.npy --json {advice.split(': ')[1]}").json["drops"][0]["feasible"]


def test_labels_stay_text(dmimo, tmp_path):
    (tmp_path / "g.csv").write_text(",[red],=1+1\n<b>,-90,-95\n@a\x1b[2J,-96,-91\n")
    printed = dmimo("solve g.csv --policy full-power --out d.csv").out
    assert "[red]" in printed and r"<b>, @a\x1b[2J" in printed and "\x1b" not in printed
    written = (tmp_path / "d.csv").read_text()
    assert ",'=1+1," in written and ",'@a" in written


def test_chosen_pilots_and_the_goals_figure_are_in_each_format(dmimo, tmp_path):
    (network,) = drops(1, "small", goal="energy-efficiency")
    savemat("in.mat", {"gain": network.gain, "pilots": np.ones(8)})
    words = "solve in.mat --scenario small --set goal=energy-efficiency --choose-pilots --out"
    for name in ("d.json", "d.mat", "d.csv"):
        printed = dmimo(words, name).out
    (drop,) = json.loads((tmp_path / "d.json").read_text())["drops"]
    chosen = network.replace(scenario=network.scenario, pilots=drop["pilots"])
    utility = chosen.evaluate(drop["association"], drop["power"]).utility
    assert len(set(drop["pilots"])) == 4
    assert f"Energy efficiency {utility:.2f} Mbit/J" in printed
    with open("d.csv") as file:
        row = next(csv.DictReader(file))
    for stated in (drop["utility"], loadmat("d.mat")["utility"].item(), float(row["utility"])):
        assert stated == pytest.approx(utility)
    assert int(row["sleeping_aps"]) == np.sum(~np.any(drop["association"], axis=1)) > 0


def test_advice_holds_under_a_cap_and_zero_forcing(dmimo):
    np.save("g.npy", drops(1, "small")[0].gain)
    words = "solve g.npy --json --scenario small --set min_se=1.2 --set max_ues_per_ap=1"
    words += " --set zero_forced_pilots=3"
    (drop,) = dmimo(words).json["drops"]
    assert len(drop["advice"]) > 1
    for advice in drop["advice"]:
        assert dmimo(f"{words} {advice.split(': ')[1]}").json["drops"][0]["feasible"], advice


def test_a_policy_for_another_problem_is_noted_and_a_locked_file_loses_nothing(dmimo, monkeypatch):
    def as_on_windows(source, target, replace=os.replace):
        if os.path.exists(target):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    np.save("g.npy", drops(1, "small")[0].gain)
    Path("d.json").touch()
    monkeypatch.setattr(os, "replace", as_on_windows)
    printed = dmimo("solve g.npy --policy fp --set decoding=lsfd --json --out d.json --overwrite")
    assert json.loads(Path("d-2.json").read_text()) == printed.json
    assert "fp" in printed.json["warnings"][0]


def test_each_format_holds_the_downlinks_milliwatts_and_rates(dmimo, tmp_path):
    (network,) = drops(1, "small", ap_power_mw=500)
    savemat("in.mat", {"gain": network.gain, "pilots": network.pilots + 1})
    command = "solve in.mat --downlink --scenario small --set ap_power_mw=500"
    for name in ("d.json", "d.mat", "d.csv"):
        ran = dmimo(command, "--policy", "strongest[num_links=1]", "--out", name)
    expected = dmimo_solvers.downlink.strongest(network, num_links=1)
    link_mw, se = 500 * expected.shares, expected.outcome.se
    assert f"{se[3]:.3f}" in ran.out and f"UE4 ({link_mw[:, 3].max():.4g})" in ran.out

    document = json.loads((tmp_path / "d.json").read_text())
    assert (document["format"], document["format_version"]) == ("dmimo-gym-downlink-decision", 1)
    for stored in (document["drops"][0], loadmat("d.mat")):
        np.testing.assert_allclose(stored["link_mw"], link_mw, rtol=1e-5)
        np.testing.assert_allclose(np.ravel(stored["ap_total_mw"]), link_mw.sum(axis=1), rtol=1e-5)
        np.testing.assert_allclose(np.ravel(stored["se"]), se, rtol=1e-5)
    with open("d.csv") as file:
        rows = list(csv.DictReader(file))
    assert len({row["ap"] for row in rows}) == 16  # also those with no UE
    for row in filter(lambda row: row["ue"], rows):
        ap, ue = int(row["ap"][2:]) - 1, int(row["ue"][2:]) - 1
        figures = [float(row[key]) for key in ("link_mw", "ap_total_mw", "se")]
        assert figures == pytest.approx([link_mw[ap, ue], 500, se[ue]], rel=1e-5)

    dmimo(f"{command} --policy fp").assert_refused("fp", "no downlink form")
    dmimo(f"{command} --choose-pilots").assert_refused("--choose-pilots")
    dmimo("solve in.mat --set ap_power_mw=500").assert_refused("add --downlink")


def test_slow_work_shows_itself_and_the_answer_comes_before_the_advice(dmimo, capsys, monkeypatch):
    seen = []

    def remedies(network, env_id, search_failed, trying):
        trying("--set min_se=0.1")
        time.sleep(0.3)
        seen.append(capsys.readouterr())
        assert search_failed and json.loads(Path("d.json").read_text())["drops"][0]["advice"] == []
        yield "Lower it"

    monkeypatch.setattr("dmimo_gym.cli.solve.qos_remedies", remedies)
    monkeypatch.setattr("dmimo_gym.terminal._PATIENCE_S", 0.05)
    np.save("g.npy", drops(1, num_aps=10, num_ues=40, area_side_m=200)[0].gain)
    assert dmimo("solve g.npy --out d.json").out == "  Lower it\n"
    assert "QoS is not met" in seen[0].out and "--set min_se=0.1 (" in seen[0].err
    assert json.loads(Path("d.json").read_text())["drops"][0]["advice"] == ["Lower it"]
    assert dmimo("solve g.npy --json --no-advice").json["drops"][0]["advice"] == []


def test_trials_on_the_most_crowded_pilots_rule_out_no_remedy(monkeypatch):
    (network,) = drops(1, num_aps=10, num_ues=40, area_side_m=200)
    whole = list(qos_remedies(network))
    monkeypatch.setattr("dmimo_gym.evaluation.qos_remedies._MANY_UES", 10)
    assert list(qos_remedies(network)) == whole and len(whole) > 1

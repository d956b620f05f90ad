import dataclasses
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import stored_records, untimed

import dmimo_gym
from dmimo_gym import InputError, Seeds, benchmark
from dmimo_gym.evaluation.benchmark import solutions
from dmimo_gym.evaluation.benchmark.replay import Replayer
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, PAPER_SETTINGS, SUITE
from dmimo_gym.model.scenario import NAMED_SCENARIOS, SCENARIO_FIELDS

OVERLOADED = SUITE["overloaded"]


@pytest.fixture
def known(dmimo, tmp_path, monkeypatch):
    """A copy of the best known solutions, which a test may change."""
    folder = shutil.copytree(solutions.SHIPPED, tmp_path / "known")
    monkeypatch.setattr(solutions, "SHIPPED", folder)
    return folder


def change_network_3(known, change):
    best = solutions.read_best_known(OVERLOADED)
    solutions.write_solutions(known / "overloaded.npz", OVERLOADED, best | {3: change(best[3])})


def test_the_suite_writes_out_every_setting_of_the_scenarios_that_it_is_named_after():
    assert set(PAPER_SETTINGS) == set(SCENARIO_FIELDS)
    for name, entry in SUITE.items():
        assert entry.task.scenario == NAMED_SCENARIOS.get(name, NAMED_SCENARIOS["paper"])
    assert sum(path.stat().st_size for path in solutions.SHIPPED.iterdir()) < 2e6


@pytest.mark.parametrize("entry", SUITE.values(), ids=SUITE)
def test_each_stored_decision_is_legal_and_earns_what_is_stated(entry):
    """The model scores them here, without the environment's actions that the benchmark uses."""
    task, best = entry.task, solutions.read_best_known(entry)
    env = gym.make(task.env_id, **task.env_keywords()).unwrapped
    for number, solved in best.items():
        env.reset(seed=FIRST_SEED + number)
        rewards, last = [], solved.decisions[0].association
        for association, power, pilots in solved.decisions:
            assert task.choose_pilots or pilots.tolist() == env.network.pilots.tolist()
            network = env.network.replace(scenario=task.scenario, pilots=pilots)
            rewards.append(network.evaluate(association, power).reward)  # which refuses the illegal
            if task.mobility:
                rewards[-1] -= task.mobility.handover_cost * np.sum(association & ~last)
                env.step(np.zeros(env.action_space.shape))
                last = association
        assert np.mean(rewards) == pytest.approx(solved.reward, rel=1e-5, abs=1e-4)
    assert len(Replayer(entry).rescored(best)) == entry.networks


def test_the_gap_can_be_recomputed_by_hand(dmimo):
    results = benchmark({"rule": "dcc", "both": Seeds(["dcc", "strongest"])}, "overloaded")
    env = gym.make("DistMIMO-v0", scenario="overloaded")
    policy, best = dmimo_gym.make_policy("dcc", env), solutions.read_best_known(OVERLOADED)
    rewards = [env.step(policy.predict(env.reset(seed=FIRST_SEED + n)[0])[0])[1] for n in best]
    gap = np.mean([solved.reward for solved in best.values()]) - np.mean(rewards)
    rule, both = (scores["overloaded"] for scores in results.summary().values())
    assert rule["gap"] == pytest.approx(gap)
    utility = np.mean([solved.utility for solved in best.values()])
    assert rule["gap_percent"] == pytest.approx(100 * gap / utility)
    assert np.ptp(both["gap_interval"]) > np.ptp(rule["gap_interval"])
    assert f"{rule['gap_percent']:.2f}" in results._repr_html_()
    assert not list(Path().iterdir())


def test_jobs_and_a_resumed_run_give_the_same_figures(dmimo, tmp_path):
    words = "benchmark random --tasks overloaded,pilots --json --out run --resume"
    whole, records = dmimo(words).json, stored_records(tmp_path / "run" / "overloaded")
    assert json.loads((tmp_path / "run" / "results.json").read_text()) == whole
    assert dmimo_gym.load_results("run/pilots").summary()["random"]["reward"] == pytest.approx(
        whole["results"]["random"]["pilots"]["reward"]
    )
    for name in ("gaps.pdf", "gap_against_time.png", "gaps.tex", "table.csv", "report.html"):
        (tmp_path / "run" / name).unlink()
    shutil.rmtree(tmp_path / "run" / "pilots")  # as a kill in the first task leaves it
    journal = tmp_path / "run" / "overloaded" / "drops.jsonl"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 3])
    assert untimed(dmimo(words, "--jobs", 2).json) == untimed(whole)
    assert stored_records(tmp_path / "run" / "overloaded") == records
    dmimo(words.replace(",pilots", "")).assert_refused("tasks was")


def test_who_did_not_play_is_listed_in_the_tables_and_the_leaderboard(dmimo, tmp_path):
    class OneSize:
        action_space = gym.make("DistMIMO-v0", scenario="overloaded").action_space

        def predict(self, observation, **options):
            return np.ones(self.action_space.shape), None

    policies = {"a|b": OneSize(), "dcc": "dcc"}
    results = benchmark(policies, ["paper", "overloaded"], leave_out="dcc@paper", progress=False)
    statuses = {k: [s["status"] for s in own.values()] for k, own in results.summary().items()}
    assert statuses == {"a|b": ["cannot play", "played"], "dcc": ["left out", "played"]}
    assert "On paper: a|b cannot play" in str(results)
    assert results.command.endswith('--tasks "paper,overloaded" --leave-out "dcc@paper"')

    (tmp_path / "stored.json").write_text(json.dumps(results.to_dict()))
    assert dmimo("leaderboard stored.json --out page.md").status == 0
    page = (tmp_path / "page.md").read_text("utf-8")
    gap = results.summary()["dcc"]["overloaded"]["gap_percent"]
    assert f"| dcc | left out | {gap:.2f} | - |" in page and "| a&#124;b | cannot play |" in page
    assert "Learning is behind on overloaded." in page
    dmimo("leaderboard stored.json --out page.md").assert_refused("--overwrite")


def test_a_better_decision_is_announced_stored_and_can_be_folded_in(dmimo, known):
    def weakened(solved):
        (decision,) = solved.decisions
        return Replayer(OVERLOADED).play(3, [decision._replace(power=0 * decision.power)], "none")

    change_network_3(known, weakened)
    printed = dmimo("benchmark dcc --tasks overloaded").out
    (path,) = Path("better-solutions").iterdir()
    assert "dcc beats the best known solution on 1 of 100" in printed and path.name in printed
    _, better = solutions.read_solutions(path)
    network = dmimo_gym.draw_network(OVERLOADED.task.scenario, FIRST_SEED + 3)
    assert list(better) == [3]
    assert network.evaluate(*better[3].decisions[0][:2]).reward == pytest.approx(better[3].reward)

    assert dmimo("best-known --tasks overloaded --add", path).status == 0
    assert "beats" not in dmimo("benchmark dcc --tasks overloaded").out


def test_a_recorded_reward_beats_nothing_unless_its_decisions_earn_it_again(dmimo):
    dmimo("benchmark dcc --tasks overloaded --out run")
    journal = Path("run/overloaded/drops.jsonl")
    first, *rest = journal.read_text().splitlines(keepends=True)
    record = json.loads(first)
    claimed = {"reward": 99.0, "decisions": [{k: record[k] for k in ("aps", "power", "pilots")}]}
    journal.write_text("".join([json.dumps(record | claimed) + "\n", *rest]))
    printed = dmimo("benchmark dcc --tasks overloaded --out run --resume").out
    assert f"earn {record['reward']:.4f} when they are scored again, not the 99.0000" in printed
    assert "beats" not in printed
    assert not Path("run/better-solutions").exists()


def test_a_policy_says_what_it_is_and_what_it_cannot_play():
    class Picky:
        kind = "rule"

        def predict(self, observation, **_):
            return np.ones(64 * 21), None

        def cannot_play(self, task):
            return "it has no cap" if task.scenario.max_ues_per_ap else None

    results = benchmark({"mine": Picky(), "random": "random"}, "overloaded,capped")
    statuses = [score["status"] for score in results.summary()["mine"].values()]
    assert statuses == ["played", "cannot play"]
    assert "mine cannot play: mine refuses this task: it has no cap" in str(results)
    assert results.to_dict()["kinds"] == {"mine": "rule", "random": "rule"}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (lambda s: {"probe": s.probe + 1e-7, "reward": s.reward + 1e-5}, None),  # rounding
        (lambda s: {"probe": s.probe + 1e-5}, "network 3 of overloaded is not that of suite 1"),
        (lambda s: {"reward": s.reward + 0.01}, "that it states"),
    ],
)
def test_the_check_allows_for_rounding_and_nothing_more(dmimo, known, changes, named):
    change_network_3(known, lambda solved: dataclasses.replace(solved, **changes(solved)))
    ran = dmimo("benchmark random --tasks overloaded")
    if named:
        ran.assert_refused(named)
    else:
        assert ran.status == 0


def test_missing_or_damaged_solutions_are_never_made_anew(known):
    path = known / "paper.npz"
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        benchmark("dcc", "paper")
    path.unlink()
    with pytest.raises(InputError, match="missing"):
        benchmark("dcc", "paper")
    assert not path.exists()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("benchmark dcc --tasks papre", ["did you mean 'paper'"]),
        ("benchmark serach", ["did you mean 'search'"]),
        ("benchmark nowhere:make --tasks overloaded", ["nowhere"]),
        ("benchmark dcc --leave-out dcc", ["POLICY@TASK"]),
        ("benchmark dcc --leave-out fp@large", ["'fp'"]),
        ("leaderboard .", ["results.json"]),
    ],
)
def test_a_mistake_gets_one_line(dmimo, words, named):
    dmimo(words).assert_refused(*named)

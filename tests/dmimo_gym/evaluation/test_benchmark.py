import dataclasses
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import stored_records, untimed

import dmimo_gym
from dmimo_agents.policies import SHIPPED as SHIPPED_AGENTS
from dmimo_gym import InputError, Seeds, benchmark
from dmimo_gym.envs.ids import BUSY, TRAFFIC_ID
from dmimo_gym.envs.processes.queues import Queues
from dmimo_gym.envs.task import make_task
from dmimo_gym.envs.world import World
from dmimo_gym.evaluation.benchmark import solutions
from dmimo_gym.evaluation.benchmark.replay import Replayer
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, PAPER_SETTINGS, SUITE, chosen_tasks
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
        scenario = name.removeprefix("downlink-")
        assert entry.task.scenario == NAMED_SCENARIOS.get(scenario, NAMED_SCENARIOS["paper"])
    assert SUITE["sleep"].task == make_task(TRAFFIC_ID)
    assert SUITE["busy"].task == make_task(TRAFFIC_ID, **BUSY)
    assert sum(path.stat().st_size for path in solutions.SHIPPED.iterdir()) < 2e6


@pytest.mark.parametrize("name", [name for name in SUITE if name not in ("sleep", "busy")])
def test_each_stored_decision_is_legal_and_earns_what_is_stated(name):
    """The model scores them here, without the environment's actions that the benchmark uses."""
    entry = SUITE[name]
    task, best = entry.task, solutions.read_best_known(entry)
    env = gym.make(task.env_id, **task.env_keywords()).unwrapped
    for number, solved in best.items():
        env.reset(seed=FIRST_SEED + number)
        rewards, last = [], solved.decisions[0].association
        for association, power, pilots in solved.decisions:
            assert task.choose_pilots or pilots.tolist() == env.network.pilots.tolist()
            network = env.true_network.replace(scenario=task.scenario, pilots=pilots)
            if task.downlink:  # either refuses what is illegal
                rewards.append(network.evaluate_downlink(power).reward)
            else:
                rewards.append(network.evaluate(association, power).reward)
            if task.mobility:
                rewards[-1] -= task.mobility.handover_cost * np.sum(association & ~last)
                env.step(np.zeros(env.action_space.shape))
                last = association
        assert np.mean(rewards) == pytest.approx(solved.reward, rel=1e-5, abs=1e-4)
    assert len(Replayer(entry).rescored(best)) == entry.networks


@pytest.mark.parametrize("name", ["sleep", "busy"])
def test_a_stored_episode_of_traffic_costs_what_a_plain_loop_says(name):
    entry, best = SUITE[name], solutions.read_best_known(SUITE[name])
    assert list(Replayer(entry).rescored({n: best[n] for n in (0, 1, 19)})) == [0, 1, 19]
    env = gym.make(TRAFFIC_ID, **entry.task.env_keywords()).unwrapped
    env.reset(seed=FIRST_SEED + 1)
    decisions, silence = best[1].decisions, -np.ones(env.action_space.shape)
    arrived = np.diff([env.step(silence)[4]["queue_mbit"] for _ in decisions], axis=0, prepend=0)
    settings, queue_mbit, costs = entry.task.settings, 0, []
    for step, (links, power, _) in enumerate(decisions):
        outcome = env.network.evaluate(links, power)
        queue_mbit = np.maximum(queue_mbit + arrived[step] - 20 * 0.01 * outcome.se, 0)
        soon = [one.association for one in decisions[step : step + settings["wake_steps"] + 1]]
        waking = np.any(soon, axis=(0, 2)).sum() - links.any(axis=1).sum()
        watts = outcome.power_w + waking * (4 * 0.2 + 0.825)
        delay_ms = 1000 * queue_mbit.mean() / settings["load_mbps"]
        costs.append(delay_ms + settings["energy_price"] * watts)
    assert np.mean(costs) == pytest.approx(-best[1].reward) == pytest.approx(best[1].utility)


def test_a_run_notices_one_file_that_comes_a_step_late(monkeypatch):
    entry, drawn, held = SUITE["sleep"], Queues._arrivals_mbit, []

    def late(self, world):
        arrivals = drawn(self, world)
        if world.steps.item() >= 100 and not held and arrivals.any():
            held.append(arrivals)
            return 0 * arrivals
        if len(held) == 1:
            held.append(None)
            return arrivals + held[0]
        return arrivals

    monkeypatch.setattr(Queues, "_arrivals_mbit", late)
    with pytest.raises(InputError, match="network 0 of sleep is not that of suite 2"):
        Replayer(entry).rescored(solutions.read_best_known(entry))


def test_a_run_notices_other_errors_in_the_reports(monkeypatch):
    own_rngs = World.own_rngs
    monkeypatch.setattr(World, "own_rngs", lambda world, name: own_rngs(world, f"other {name}"))
    with pytest.raises(InputError, match="network 0 of reports is not that of suite 2"):
        benchmark("dcc", "reports")


def test_a_released_command_runs_suite_1_and_a_new_task_selects_suite_2(dmimo):
    assert [len(chosen_tasks(None, suite)) for suite in (None, 1, 2)] == [11, 11, 16]
    assert "--suite 2" in dmimo("benchmark random --tasks overloaded").out
    results = benchmark("random", "busy,downlink", progress=False)
    assert results.settings["suite_version"] == 2 and "--suite 2" in results.command
    busy, best = results.summary()["random"]["busy"], results.to_dict()["best_known"]["busy"]
    assert busy["gap_percent"] == pytest.approx(100 * (busy["reward"] / best["reward"] - 1))
    assert busy["share_below_qos"] is None
    assert "knowing the future" in str(results) and "(best policy: " in str(results)


def test_a_row_may_have_a_model_for_each_task(dmimo, tmp_path):
    shutil.copy(SHIPPED_AGENTS / "graph.safetensors", tmp_path / "overloaded.safetensors")
    ran = dmimo("benchmark mine={task}.safetensors graph --tasks overloaded,capped --json").json
    mine, graph = ran["results"].values()
    assert mine["overloaded"]["reward"] == graph["overloaded"]["reward"]
    assert mine["capped"]["status"] == "left out" and not mine["overloaded"]["made_for_task"]
    assert ran["own"] == ["mine"] and list(ran["model_sha256"]["mine"]) == ["overloaded"]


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
    words = "benchmark random --tasks overloaded,downlink --json --out run --resume"
    whole, records = dmimo(words).json, stored_records(tmp_path / "run" / "overloaded")
    assert json.loads((tmp_path / "run" / "results.json").read_text()) == whole
    assert dmimo_gym.load_results("run/downlink").summary()["random"]["reward"] == pytest.approx(
        whole["results"]["random"]["downlink"]["reward"]
    )
    loaded = dmimo_gym.load_results("run")
    assert loaded.to_dict() == whole and list(loaded.best_known) == list(loaded.comparisons)
    for name in ("gaps.pdf", "gap_against_time.png", "gaps.tex", "table.csv", "report.html"):
        (tmp_path / "run" / name).unlink()
    shutil.rmtree(tmp_path / "run" / "downlink")  # as a kill in the first task leaves it
    journal = tmp_path / "run" / "overloaded" / "drops.jsonl"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 3])
    assert untimed(dmimo(words, "--jobs", 2).json) == untimed(whole)
    assert stored_records(tmp_path / "run" / "overloaded") == records
    dmimo(words.replace("overloaded,", "")).assert_refused("tasks was")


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
    assert f"{gap:.2f} [" in page and "- Left out: dcc." in page
    assert "On paper: a\\|b cannot play" in page
    assert "a\\|b is ahead on 0 of 1 task, ties on 0 and is behind on 1." in page
    assert "(page.png)" in page and (tmp_path / "page.png").exists() and "&#" not in page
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
    assert "mine cannot play: it has no cap" in str(results)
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
        ("benchmark dcc --suite 3", ["suite", "2"]),
        ("benchmark dcc --suite 1 --tasks sleep", ["--suite 2"]),
        ("benchmark runs/{task} --tasks paper", ["no saved model", "paper"]),
        ("leaderboard .", ["results.json"]),
    ],
)
def test_a_mistake_gets_one_line(dmimo, words, named):
    dmimo(words).assert_refused(*named)

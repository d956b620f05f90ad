import csv
import shlex
from functools import partial

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from support import drops, untimed

import dmimo_gym
from dmimo_agents.training import run, sb3_learners
from dmimo_agents.training.plan import TrainingPlan
from dmimo_gym.envs.task import make_task

# With fewer copies of the environment, a rollout is smaller than a batch.
pytestmark = pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")


@pytest.mark.parametrize(("algorithm", "steps"), [("graph", 960), ("ppo", 4800)])
def test_a_short_run_raises_the_reward_on_unseen_drops(
    dmimo, tmp_path, monkeypatch, algorithm, steps
):
    monkeypatch.setattr(sb3_learners.GraphPpoLearner, "num_envs", 64)  # for more updates
    result = dmimo(
        f"train {algorithm} --steps {steps} --checkpoints 1 --drops 5 --out a --json"
    ).json
    summary = dmimo("compare a --reference graph-untrained --drops 20 --json").json["results"]["a"]
    assert summary["difference_percent_interval"][0] > 2
    with (tmp_path / "a" / "curve.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["reward"]) == result["best"]["reward"]
    assert float(last["search"]) > float(last["fp"])


@pytest.mark.parametrize(
    ("algorithm", "steps", "flags"),
    [
        ("graph", 96, ""),
        ("graph", 96, "--env DistMIMOMobile-v0 --set episode_steps=3"),
        ("generalist", 96, "--passes 2"),
        ("ppo", 48, ""),
        ("ppo", 192, "--env DistMIMOMobile-v0 --set episode_steps=3"),
        ("stock-ppo", 192, ""),
        ("stock-sac", 330, ""),
        ("turns-ppo", 1920, "--set rounds=1 --set actions=box"),
    ],
)
def test_a_killed_run_resumes_to_the_same_result(
    dmimo, tmp_path, monkeypatch, caplog, algorithm, steps, flags
):
    words = f"train {algorithm} --steps {steps} {flags}"
    words += " --checkpoints 3 --drops 2 --scenario small --json"
    monkeypatch.setattr(sb3_learners.GraphPpoLearner, "num_envs", 16)
    monkeypatch.setattr(sb3_learners.TurnsPpoLearner, "num_envs", 8)
    tiny = {"batch_size": 8, "train_freq": 10, "policy_kwargs": {"net_arch": [8]}}
    monkeypatch.setattr(sb3_learners, "SAC", partial(sb3_learners.SAC, **tiny))
    monkeypatch.setattr(run, "write_curve", lambda *_: None)
    whole = dmimo(words, "--out", "whole").json

    def die_at_the_third_checkpoint(folder, curve, references):
        if len(curve) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(run, "write_curve", die_at_the_third_checkpoint)
        assert dmimo(words, "--out", "killed").status == 130
    dmimo(words, "--out", "killed").assert_refused("--resume")
    dmimo(words, "--out", "killed", "--resume", "--seed", "1").assert_refused("seed was 0, not 1")
    resumed = dmimo(words, "--out", "killed", "--resume")
    assert f"resuming from step {steps // 3:,}" in caplog.text
    curves = [untimed(run["curve"]) for run in (resumed.json, whole)]
    if algorithm == "stock-sac":  # which learns from step 100 on, and has to refill its buffer
        assert len({point["reward"] for point in curves[0]}) == 4
        curves = [curve[:2] for curve in curves]
    assert curves[0] == curves[1]
    if algorithm in ("graph", "generalist"):
        last = (
            load_file(tmp_path / n / "checkpoints/step-96.safetensors") for n in ("whole", "killed")
        )
        torch.testing.assert_close(*last, rtol=0, atol=0)
    assert dmimo(*shlex.split(resumed.json["compare"])[1:], "--drops", 1).status == 0


def test_a_users_networks_are_split_and_overlap_is_flagged(dmimo, tmp_path):
    networks = drops(10, "small")
    plan = TrainingPlan("graph", make_task(networks=networks), 1)
    parts = (plan.training_task.networks, plan.validation_task.networks, plan.held_out)
    assert parts == (tuple(networks[:7]), tuple(networks[7:8]), tuple(networks[8:]))

    np.save("g.npy", [network.gain for network in networks])
    result = dmimo("train --networks g.npy --steps 32 --checkpoints 1 --out a --json").json
    held_out = dmimo_gym.load_networks(tmp_path / "a" / "held_out.npz")
    np.testing.assert_array_equal([n.gain for n in held_out], [n.gain for n in networks[8:]])
    assert dmimo(*shlex.split(result["compare"])[1:], "--json").json["warnings"] == []
    assert "a saw 8 of these 10 networks" in dmimo("compare a --networks g.npy").out

    np.save("one.npy", networks[0].gain)
    dmimo("train --networks one.npy").assert_refused("at least 3 drops")
    dmimo("train dqn").assert_refused("stock-sac")

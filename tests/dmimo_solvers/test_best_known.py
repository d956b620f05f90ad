import itertools
import shutil

import numpy as np
import pytest

from dmimo_gym.envs.task import make_task
from dmimo_gym.evaluation.benchmark import solutions
from dmimo_gym.evaluation.benchmark.replay import Replayer
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, SUITE
from dmimo_gym.evaluation.run.referee import Referee
from dmimo_gym.model.decision import Decision
from dmimo_solvers import dcc
from dmimo_solvers.best_known.hindsight import best_schedule, improved_episode
from dmimo_solvers.best_known.traffic import replanned_episode


def test_a_links_schedule_is_the_best_of_all():
    gains, price = np.random.default_rng(0).normal(size=(7, 50)), 0.8

    def earned(on):
        return (gains * on).sum(axis=0) - price * (on[1:] & ~on[:-1]).sum(axis=0)

    every = [earned(np.array(on)[:, None]) for on in itertools.product([False, True], repeat=7)]
    assert earned(best_schedule(gains, price)) == pytest.approx(np.max(every, axis=0))


def test_hindsight_improves_an_episode_and_saves_handovers():
    mobile = SUITE["mobile"]
    short = make_task(mobile.task.env_id, mobile.task.scenario, episode_steps=5, speed_mps=10)
    replayer = Replayer(mobile._replace(task=short))
    networks = replayer.networks(0)
    before = [Decision(dcc(n).association.astype(bool), dcc(n).power, n.pilots) for n in networks]
    after = improved_episode(
        networks, before, short.settings["handover_cost"], np.random.default_rng(0)
    )

    def handovers(decisions):
        return sum(np.sum(b.association & ~a.association) for a, b in itertools.pairwise(decisions))

    assert handovers(after) < handovers(before) / 2
    assert replayer.play(0, after, "").reward > replayer.play(0, before, "").reward + 1


def test_knowing_the_arrivals_saves_on_sleeping_aps():
    sleep = SUITE["sleep"]
    short = make_task(sleep.task.env_id, sleep.task.scenario, episode_steps=40)
    referee, replayer = Referee(short, 0, FIRST_SEED), Replayer(sleep._replace(task=short))
    referee.build("rule", "sleep-on-demand")
    steps = list(referee.play(FIRST_SEED))
    earned, played = np.mean([step.reward for step in steps]), [step.decision for step in steps]
    replayed = replayer.play(0, played, "").reward
    planned = replanned_episode(short, FIRST_SEED, played, 1, np.random.default_rng(0))
    assert earned < replayed < replayer.play(0, planned, "").reward - 5


def test_the_command_only_ever_improves_and_goes_on_where_it_stopped(dmimo, tmp_path, monkeypatch):
    entry = SUITE["paper"]._replace(networks=3)
    monkeypatch.setitem(SUITE, "paper", entry)

    def after(words, folder="known"):
        ran = dmimo(f"best-known --tasks paper --restarts 1 --folder {folder} {words}")
        assert ran.status == 0, ran.err
        best = solutions.read_best_known(entry, tmp_path / folder)
        return np.array([solved.reward for solved in best.values()])

    dmimo("best-known --tasks paper --folder known").assert_refused("name a policy")
    from_rule = after("dcc")
    assert (after("full-power") == from_rule).all()
    shutil.copytree("known", "unbroken")
    once = after("--attempts 1")
    assert (once > from_rule).all() and (after("--attempts 1") == once).all()
    assert (after("--attempts 2") == after("--attempts 2", "unbroken")).all()

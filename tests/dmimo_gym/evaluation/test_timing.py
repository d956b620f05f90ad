import itertools
import sys
import time

import numba
import numpy as np
import pytest
import threadpoolctl
import torch
from support import named

from dmimo_gym import compare
from dmimo_gym.evaluation.run import timing

SMALL = {"scenario": "small", "progress": False}
ACTION = np.ones(8 * 17)


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the policies move."""
    now = [0.0]
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])
    assert time.perf_counter() == 0
    return now


class Scripted:
    def __init__(self, act):
        self.act, self.calls = act, itertools.count()

    def predict(self, observation, **options):
        return self.act(next(self.calls)), None


def alone(act, **settings):
    return compare({"mine": Scripted(act)}, reference="mine", **SMALL, **settings).per_drop["mine"]


@pytest.mark.parametrize(
    "settings",
    [{"drops": 1}, {"drops": 2}, {"drops": 1, "env": "DistMIMOMobile-v0", "episode_steps": 3}],
)
def test_a_slow_first_call_is_not_timed(clock, settings):
    def act(call):
        clock[0] += 1 if call else 500
        return ACTION

    assert alone(act, **settings)["decision_s"].tolist() == [1] * settings["drops"]


def test_later_compiling_and_importing_are_not_timed(clock, monkeypatch):
    def act(call):
        clock[0] += 500 if call in (2, 3) else 1
        if call == 2:
            numba.njit(lambda: 0)()
        if call == 3:
            monkeypatch.setitem(sys.modules, "just_imported", sys)
        return ACTION

    assert alone(act, drops=5)["decision_s"].tolist() == [1] * 5


@pytest.mark.parametrize("drops", [1, 11])
def test_timing_changes_nothing_that_a_stateful_policy_does(drops):
    def act(call):
        return np.where(np.arange(len(ACTION)) % 17 < 1 + call, np.random.rand(), -1)

    assert alone(act, drops=drops)["links_per_ue"].tolist() == list(range(1, drops + 1))


def test_the_wait_for_an_action_that_is_computed_asynchronously_is_timed(clock):
    class Pending:
        def __array__(self, dtype=None, copy=None):
            clock[0] += 30
            return ACTION

    assert alone(lambda call: Pending(), drops=3)["decision_s"].tolist() == [30] * 3


def test_preparing_off_the_clock_shows_nothing_of_the_next_network():
    class Early(Scripted):
        def prepare_episode(self):
            prepared.append(self.env.network.gain)

    def factory(env):
        policy = Early(lambda call: played.append(env.network.gain) or ACTION)
        policy.env = env
        return policy

    prepared, played = [], []
    compare(named(factory), reference="dcc", drops=3, **SMALL)
    assert np.array_equal(prepared[1:3], played[:2])


def test_a_live_model_plays_on_one_thread_and_gets_its_threads_back():
    def act(call):
        pools = threadpoolctl.threadpool_info()
        seen.update([torch.get_num_threads(), *(pool["num_threads"] for pool in pools)])
        return ACTION

    seen, before = set(), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        with threadpoolctl.threadpool_limits(2):
            alone(act, drops=2)
            assert (seen, torch.get_num_threads()) == ({1}, 2)
    finally:
        torch.set_num_threads(before)

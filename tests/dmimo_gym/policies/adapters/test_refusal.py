"""Our own policies behind wrappers: they play, refuse, or say that they cannot tell."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv, RuleBaseline
from dmimo_gym import InputError, PowerOnly, Wrapped, make_policy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def small():
    return gym.make("DistMIMO-v0", scenario="small")


class Halving(gym.Wrapper):
    def reset(self, **keywords):
        return self.env.reset(**keywords)[0] / 2, {}


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        lambda e: wrappers.RescaleAction(e, np.float32(0), np.float32(1)),
        lambda e: wrappers.TransformObservation(e, np.tanh, None),
        lambda e: VecNormalize(DistMIMOVecEnv(2, scenario="small")),
        lambda e: wrappers.MaxAndSkipObservation(
            gym.make("DistMIMOMobile-v0", scenario="small"), 2
        ),
        lambda e: wrappers.FrameStackObservation(e, 2),
    ],
)
@pytest.mark.parametrize("name", ["search", "graph"])
def test_our_policies_refuse_a_wrapper_that_would_mislead_them(name, wrap):
    with pytest.raises(InputError, match="without them"):
        make_policy(name, wrap(small()))


def test_our_policies_work_behind_a_wrapper_that_changes_neither():
    env, bare = wrappers.NormalizeReward(wrappers.ClipAction(small())), small()
    env = Monitor(wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(env)))
    observation = env.reset(seed=0)[0]
    actions = (make_policy("search", one).predict(observation)[0] for one in (env, bare))
    np.testing.assert_array_equal(*actions)
    with pytest.raises(InputError, match="put them around it"):
        RuleBaseline(VecNormalize(DistMIMOVecEnv(2, scenario="small")))
    vector = VecNormalize(VecMonitor(RuleBaseline(small())), norm_obs=False)
    assert make_policy("dcc", vector).predict(vector.reset())[0].shape == (1, 136)
    assert RuleBaseline(PowerOnly(small())).action_space.shape == (8,)


class Muting(gym.Wrapper):
    def step(self, action):
        return self.env.step(np.minimum(action, 0.5))


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Counting(gym.Wrapper):
    steps = 0

    def step(self, action):
        self.steps += 1
        return self.env.step(action)


@pytest.mark.parametrize("wrapper", [Halving, Muting, Twice])
def test_a_users_own_wrapper_is_refused_for_what_it_does(wrapper):
    env = gym.make("DistMIMOMobile-v0", scenario="small")
    with pytest.raises(InputError, match=rf"\({wrapper.__name__}\) change"):
        make_policy("search", wrapper(env))
    with pytest.raises(InputError, match="pass it without Wrapped"):
        make_policy(Wrapped(make_policy("search", env), wrapper), env)


@pytest.mark.parametrize(
    "wrap",
    [
        Counting,
        lambda e: wrappers.TransformObservation(e, np.copy, None),
        lambda e: wrappers.RescaleAction(e, np.float32(-1), np.float32(1)),
        lambda e: wrappers.StickyAction(e, 0.5),
    ],
)
def test_a_wrapper_that_changes_nothing_is_accepted_in_silence_and_left_alone(wrap):
    env, bare = wrap(small()), small()
    observation = env.reset(seed=0)[0]
    actions = (make_policy("search", one).predict(observation)[0] for one in (env, bare))
    np.testing.assert_array_equal(*actions)
    make_policy(Wrapped(make_policy("search", bare), wrap), bare)
    PowerOnly(env, "dcc")
    assert getattr(env, "steps", 0) == 0


def test_a_wrapper_that_cannot_be_played_elsewhere_is_not_trusted_in_silence():
    class Rendering(gym.Wrapper):
        def step(self, action):
            return self.env.render(), *self.env.step(action)[1:]

    with pytest.warns(UserWarning, match=r"right only if the wrappers \(Rendering\)"):
        make_policy("search", Rendering(small()))


def test_a_model_on_its_own_wrapper_sees_it_once(dmimo):
    env, bare = Halving(small()), small()
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    model.save("agent")
    halved, whole = env.reset(seed=0)[0], bare.reset(seed=0)[0]
    expected = model.predict(halved, deterministic=True)[0]
    for policy, played, seen in [
        (model, env, halved),
        ("agent", env, halved),
        (model, bare, whole),
    ]:
        np.testing.assert_array_equal(make_policy(policy, played).predict(seen)[0], expected)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "vector",
    [
        functools.partial(SubprocVecEnv, start_method="fork"),
        functools.partial(gym.vector.AsyncVectorEnv, context="fork"),
    ],
)
def test_wrappers_in_other_processes_are_seen_without_being_pickled(vector):
    harmless = vector([lambda: wrappers.ClipAction(Monitor(small()))])
    changing = vector([lambda: wrappers.TransformObservation(small(), lambda o: -o, None)])
    try:
        assert make_policy("dcc", harmless).predict(small().reset()[0])[0].shape == (136,)
        with pytest.raises(InputError, match="own observations"):
            make_policy("dcc", changing)
        with pytest.raises(InputError, match="in other processes"):
            dmimo_gym.compare([Wrapped(lambda o: np.ones(136), changing)], scenario="small")
    finally:
        harmless.close()
        changing.close()

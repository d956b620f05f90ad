"""Each wrapper that Gymnasium and SB3 offer: the table's score is that of playing by hand."""

import copy
import gc
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box, Dict
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv
from dmimo_gym import InputError, Wrapped, evaluation_seed

TINY = {"num_aps": 3, "num_ues": 2, "pilot_length": 2, "area_side_m": 200}
TASKS = {"DistMIMO-v0": TINY, "DistMIMOMobile-v0": {**TINY, "episode_steps": 4}}
DROPS, F = 3, np.float32

pytestmark = pytest.mark.filterwarnings("ignore:.*precision lowered", "ignore:.*Tally")


def in_dict(env):
    space = Dict(all=env.observation_space, half=env.observation_space)
    return wrappers.TransformObservation(env, lambda o: {"all": o, "half": o / 2}, space)


def twice(env):
    if not hasattr(wrappers, "RepeatAction"):
        pytest.skip("this Gymnasium has no RepeatAction")
    return wrappers.RepeatAction(env, 2)


def within_one(env):
    return wrappers.RescaleObservation(env, F(-1), F(1))


SCALAR = {
    "DelayObservation": lambda e: wrappers.DelayObservation(e, 1),
    "DtypeObservation": lambda e: wrappers.DtypeObservation(e, np.float16),
    "FilterObservation": lambda e: wrappers.FilterObservation(in_dict(e), ["half"]),
    "FlattenObservation": lambda e: wrappers.FlattenObservation(in_dict(e)),
    "FrameStackObservation": lambda e: wrappers.FrameStackObservation(e, 3),
    "NormalizeObservation": wrappers.NormalizeObservation,
    "RescaleObservation": within_one,
    "ReshapeObservation": lambda e: wrappers.ReshapeObservation(
        e, (2, e.observation_space.shape[0] // 2)
    ),
    "TimeAwareObservation": lambda e: wrappers.TimeAwareObservation(wrappers.TimeLimit(e, 4)),
    "TransformObservation": lambda e: wrappers.TransformObservation(e, np.tanh, None),
    "MaxAndSkipObservation": lambda e: wrappers.MaxAndSkipObservation(e, 2),
    "DiscretizeObservation": lambda e: wrappers.DiscretizeObservation(e, 40, multidiscrete=True),
    "ClipAction": wrappers.ClipAction,
    "DiscretizeAction": lambda e: wrappers.DiscretizeAction(e, 4, multidiscrete=True),
    "RescaleAction": lambda e: wrappers.RescaleAction(e, F(0), F(1)),
    "TransformAction": lambda e: wrappers.TransformAction(e, np.negative, None),
    "RepeatAction": twice,
    "ClipReward": lambda e: wrappers.ClipReward(e, -0.1, 0.1),
    "NormalizeReward": wrappers.NormalizeReward,
    "TransformReward": lambda e: wrappers.TransformReward(e, lambda r: -r),
    "RecordEpisodeStatistics": wrappers.RecordEpisodeStatistics,
    "Monitor": Monitor,
    "DictSpaces": dmimo_gym.DictSpaces,
    "PowerOnly": lambda e: within_one(dmimo_gym.PowerOnly(e, "strongest[num_links=2]")),
    "LinksOnly": lambda e: dmimo_gym.LinksOnly(e, "fractional", binary=True),
}
SB3 = {
    "VecNormalize": vec_env.VecNormalize,
    "VecFrameStack": lambda e: vec_env.VecNormalize(vec_env.VecFrameStack(e, 2)),
    "VecCheckNan": lambda e: vec_env.VecMonitor(vec_env.VecCheckNan(e)),
    "VecExtractDictObs": lambda e: vec_env.VecExtractDictObs(e, "half"),
}
VECTOR = {
    "NormalizeObservation": wrappers.vector.NormalizeObservation,
    "RescaleObservation": lambda e: wrappers.vector.RescaleObservation(e, F(-1), F(1)),
    "DtypeObservation": lambda e: wrappers.vector.DtypeObservation(e, np.float16),
    "TransformObservation": lambda e: wrappers.vector.TransformObservation(e, np.tanh),
    "RescaleAction": lambda e: wrappers.vector.RescaleAction(e, F(0), F(1)),
    "ClipAction": wrappers.vector.ClipAction,
    "TransformAction": lambda e: wrappers.vector.TransformAction(e, np.negative),
    "NormalizeReward": wrappers.vector.NormalizeReward,
    "ClipReward": lambda e: wrappers.vector.ClipReward(e, -0.1, 0.1),
}


class Sensitive:
    """A model for any spaces, whose every action depends on every entry that it sees."""

    def __init__(self, observation_space, action_space):
        self.observation_space, self.action_space = observation_space, action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        parts = observation.values() if isinstance(observation, dict) else [observation]
        seen = np.concatenate([np.ravel(part) for part in parts]).astype(float)
        return self._action(self.action_space, seen), None

    def _action(self, space, seen):
        if isinstance(space, Dict):
            return {key: self._action(part, seen) for key, part in space.items()}
        mixing = np.random.default_rng(0).normal(size=(*space.shape, len(seen)))
        share = (1 + np.sin(mixing @ seen)) / 2
        if not isinstance(space, Box):
            return (0.999 * share * getattr(space, "nvec", 2)).astype(space.dtype)
        low, high = space.low.clip(-2), space.high.clip(max=2)
        return (low + share * (high - low)).astype(space.dtype)


class Tally(gym.Wrapper):
    """Notes the task's own rewards, under all the wrappers."""

    counting = False

    def reset(self, **keywords):
        if keywords.get("seed") is not None:
            self.rewards, self.counting = [], True
        return self.env.reset(**keywords)

    def step(self, action):
        result = self.env.step(action)
        if self.counting:
            self.rewards.append(result[1])
        self.counting &= not (result[2] or result[3])
        return result


def scores(policy, env_id):
    played = dmimo_gym.compare(
        {"mine": policy}, env=env_id, reference="mine", drops=DROPS, progress=False, **TASKS[env_id]
    )
    assert not played.errors
    return played.per_drop["mine"]["reward"]


def by_hand(tally, reset, step):
    means = []
    for drop in range(DROPS):
        seen = reset(evaluation_seed(0, drop))
        while tally.counting:
            seen = step(seen)
        means.append(np.mean(tally.rewards))
    return means


@pytest.mark.parametrize("env_id", TASKS)
@pytest.mark.parametrize("name", SCALAR)
def test_gymnasiums_wrappers(name, env_id):
    env, tally = (bare := gym.make(env_id, **TASKS[env_id])), Tally(copy.deepcopy(bare))
    env, own = SCALAR[name](env), SCALAR[name](tally)
    model = Sensitive(env.observation_space, env.action_space)
    for one in (env, own):
        for seed in range(5):
            one.reset(seed=seed)
    statistics = pickle.dumps(getattr(env, "obs_rms", None))
    own.update_running_mean = False
    expected = by_hand(
        tally, lambda seed: own.reset(seed=seed)[0], lambda o: own.step(model.predict(o)[0])[0]
    )
    np.testing.assert_allclose(scores(Wrapped(model, env), env_id), expected, rtol=1e-6)
    assert pickle.dumps(getattr(env, "obs_rms", None)) == statistics
    assert getattr(env, "update_running_mean", True)
    np.testing.assert_array_equal(bare.reset()[0], (tally.reset(seed=4), tally.reset())[1][0])
    if name != "NormalizeObservation":
        np.testing.assert_allclose(
            scores(Wrapped(model, SCALAR[name]), env_id), expected, rtol=1e-6
        )


@pytest.mark.parametrize("env_id", TASKS)
@pytest.mark.parametrize("name", SB3)
def test_sb3s_wrappers(name, env_id):
    def made(env):
        env = in_dict(env) if name == "VecExtractDictObs" else env
        wrapped = SB3[name](vec_env.DummyVecEnv([lambda: env]))
        for seed in range(5):
            wrapped.seed(seed)
            wrapped.reset()
        return wrapped

    tally = Tally(gym.make(env_id, **TASKS[env_id]))
    env, own = made(gym.make(env_id, **TASKS[env_id])), made(tally)
    model, own.training = Sensitive(env.observation_space, env.action_space), False
    expected = by_hand(
        tally,
        lambda seed: (own.seed(seed), own.reset())[1],
        lambda o: own.step(model.predict(o[0])[0][None])[0],
    )
    np.testing.assert_allclose(scores(Wrapped(model, env), env_id), expected, rtol=1e-6)
    assert getattr(env, "training", True)


@pytest.mark.parametrize("name", VECTOR)
def test_gymnasiums_vector_wrappers(name, env_id="DistMIMOMobile-v0"):
    tally = Tally(gym.make(env_id, **TASKS[env_id]))
    env = VECTOR[name](gym.make_vec(env_id, 1, **TASKS[env_id]))
    own = VECTOR[name](gym.vector.SyncVectorEnv([lambda: tally]))
    for one in (env, own):
        for seed in range(5):
            one.reset(seed=seed)
    model = Sensitive(env.single_observation_space, env.single_action_space)
    own.update_running_mean = False
    expected = by_hand(
        tally,
        lambda seed: own.reset(seed=seed)[0],
        lambda o: own.step(model.predict(o[0])[0][None])[0],
    )
    np.testing.assert_allclose(scores(Wrapped(model, env), env_id), expected, rtol=1e-6)


def test_wrappers_that_cannot_be_played_right_are_refused_with_the_remedy():
    env = wrappers.StickyAction(gym.make("DistMIMOMobile-v0", **TINY), 0.5)
    model = Sensitive(env.observation_space, env.action_space)
    with pytest.raises(InputError, match=r"StickyAction.*without it"):
        scores(Wrapped(model, env), "DistMIMOMobile-v0")
    normalised = wrappers.NormalizeObservation(gym.make("DistMIMO-v0", **TINY))
    model = Sensitive(normalised.observation_space, normalised.action_space)
    with pytest.raises(InputError, match=r"new statistics.*trained on"):
        scores(Wrapped(model, wrappers.NormalizeObservation), "DistMIMO-v0")
    with pytest.raises(InputError, match=r"fixed size.*3 APs"):
        dmimo_gym.compare([Wrapped(model, normalised)], scenario="small")


@pytest.mark.parametrize("name", ["RescaleAction", "RescaleObservation", "DiscretizeAction"])
def test_a_live_model_finds_its_wrappers_and_its_zip_is_refused(name, dmimo):
    env = SCALAR[name](gym.make("DistMIMO-v0", **TINY))
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    expected = scores(Wrapped(model, SCALAR[name]), "DistMIMO-v0")
    np.testing.assert_allclose(scores(model, "DistMIMO-v0"), expected)
    model.save("mine")
    with pytest.raises(InputError, match=r"(action|observation) space.*Wrapped"):
        scores("mine.zip", "DistMIMO-v0")


def test_a_factory_gives_a_wrapped_model_to_the_command(dmimo, tmp_path):
    (tmp_path / "my_wrapped.py").write_text(
        "import numpy as np, dmimo_gym\n"
        "def make(env): return dmimo_gym.Wrapped(lambda o: np.ones(8), dmimo_gym.PowerOnly)\n"
    )
    words = "compare my_wrapped:make --reference full-power --scenario small --drops 2 --json"
    assert dmimo(words).json["results"]["my_wrapped:make"]["difference"] == 0


class Informed(gym.Wrapper):
    """Shows what only the environment knows, and edits its observations in place."""

    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        self.total = self.strongest()
        return observation + self.total, info

    def step(self, action):
        before = self.strongest()
        observation, reward, *endings, info = self.env.step(action)
        self.total += reward + info["sum_se"] + self.strongest() - 2 * before
        observation += self.total
        return observation, reward, *endings, info

    def strongest(self):
        return float(np.log10(self.unwrapped.network.gain.max()))


class WarmUp(gym.Wrapper):
    def reset(self, **keywords):
        self.env.reset(**keywords)
        return self.env.step(np.ones(self.action_space.shape))[0], {}


class Late(gym.ActionWrapper):
    def reset(self, **keywords):
        self.waiting = np.ones(self.action_space.shape)
        return self.env.reset(**keywords)

    def action(self, action):
        action, self.waiting = self.waiting, action
        return action


class Remembering(gym.ObservationWrapper):
    """Returns the very array that it keeps."""

    def reset(self, **keywords):
        self.mean = np.zeros(self.observation_space.shape, F)
        return super().reset(**keywords)

    def observation(self, observation):
        self.mean += (observation - self.mean) / 2
        return self.mean


def capturing(env):
    return wrappers.TransformObservation(
        env, lambda o: o * env.unwrapped.network.pilots.sum(), None
    )


class Scribbling(Sensitive):
    def predict(self, observation, **keywords):
        answer = super().predict(observation)
        observation[:] = 7
        return answer


MOBILE = "DistMIMOMobile-v0"


def mobile():
    return gym.make(MOBILE, **TASKS[MOBILE])


@pytest.mark.parametrize("vector", [None, vec_env.DummyVecEnv, gym.vector.SyncVectorEnv])
@pytest.mark.parametrize("wrap", [Informed, WarmUp, Late, Remembering, capturing])
def test_a_users_own_wrappers_under_a_model_that_edits_its_observation(wrap, vector):
    tally = Tally(mobile())
    own, env = wrap(tally), vector([lambda: wrap(mobile())] * 3) if vector else wrap(mobile())
    model = Sensitive(own.observation_space, own.action_space)
    expected = by_hand(
        tally, lambda seed: own.reset(seed=seed)[0], lambda o: own.step(model.predict(o)[0])[0]
    )
    played = Wrapped(Scribbling(own.observation_space, own.action_space), env)
    np.testing.assert_allclose(scores(played, MOBILE), expected, rtol=1e-5)


def test_vector_wrappers_keep_the_size_of_their_vector_and_read_its_networks():
    class Strongest(vec_env.VecFrameStack):
        def step_wait(self):
            observations, *rest = super().step_wait()
            gains = [[network.gain.max()] for network in self.venv.get_attr("network")]
            return observations + np.log10(gains), *rest

    tally = Tally(mobile())
    own = Strongest(vec_env.DummyVecEnv([lambda: tally]), 2)
    model = Sensitive(own.observation_space, own.action_space)
    expected = by_hand(
        tally,
        lambda seed: (own.seed(seed), own.reset())[1],
        lambda o: own.step(model.predict(o[0])[0][None])[0],
    )
    env = Strongest(DistMIMOVecEnv(3, MOBILE, **TASKS[MOBILE]), 2)
    np.testing.assert_allclose(scores(Wrapped(model, env), MOBILE), expected, rtol=1e-5)


def test_on_a_users_own_environment_episodes_may_be_cut_short_and_leave_no_thread():
    bare, own = mobile(), Informed(twice(tally := Tally(mobile())))
    model = Sensitive(own.observation_space, own.action_space)
    policy = dmimo_gym.make_policy(Wrapped(model, copy.deepcopy(own)), bare)
    for seed, steps in enumerate([1, 3, 4, 3]):
        observation, seen, rewards = bare.reset(seed=seed)[0], own.reset(seed=seed)[0], []
        for _ in range(steps):
            observation, reward, *_ = bare.step(policy.predict(observation)[0])
            rewards.append(reward)
        while tally.counting:
            seen = own.step(model.predict(seen)[0])[0]
        np.testing.assert_allclose(rewards, tally.rewards[:steps], rtol=1e-5)
    waiting = [thread for thread in threading.enumerate() if thread.name == "wrappers"]
    del policy
    gc.collect()
    for thread in waiting:
        thread.join(5)
    assert waiting and not any(thread.is_alive() for thread in waiting)


def test_an_error_in_a_paused_wrapper_reaches_the_table():
    failing = wrappers.TransformReward(Informed(mobile()), lambda reward: 1 // 0)
    policy = Wrapped(lambda o: np.ones(8), failing)
    played = dmimo_gym.compare(
        {"mine": policy}, env=MOBILE, reference="dcc", drops=1, progress=False, **TASKS[MOBILE]
    )
    assert "ZeroDivisionError" in str(played.errors)


@pytest.mark.parametrize("env_id", TASKS)
def test_a_wrappers_noise_repeats_under_one_seed_and_differs_between_drops(env_id):
    class Noise(gym.ObservationWrapper):
        def observation(self, observation):
            return self.np_random.random(observation.shape)

    seen = []

    def watch(observation):
        seen.append(observation[0])
        return np.ones(8)

    scores(Wrapped(watch, Noise), env_id)
    first = seen.copy()
    scores(Wrapped(watch, Noise), env_id)
    assert seen == 2 * first and len(set(first)) >= DROPS * TASKS[env_id].get("episode_steps", 1)


def test_a_short_time_limit_is_named_and_a_log_gets_nothing(tmp_path):
    env = Monitor(wrappers.TimeLimit(Late(mobile()), 2), str(tmp_path / "log"))
    log = (tmp_path / "log.monitor.csv").read_text()
    with pytest.warns(UserWarning, match="TimeLimit of .* is 2 steps, but .* of 4"):
        policy = dmimo_gym.make_policy(Wrapped(lambda o: np.ones(8), env), mobile())
    scores(policy, MOBILE)
    assert (tmp_path / "log.monitor.csv").read_text() == log

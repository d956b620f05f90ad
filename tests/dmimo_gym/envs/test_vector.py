import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from dmimo_gym import InputError, make_policy


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = tuple(ours[key] for key in theirs), tuple(theirs.values())
    if isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif theirs is None:
        assert ours is None
    else:
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("DistMIMO-v0", {}),
        ("DistMIMOMobile-v0", {"episode_steps": 3}),
        ("DistMIMOTurns-v0", {"num_ues": 3, "rounds": 1}),
        ("DistMIMOTurns-v0", {"num_ues": 2, "rounds": 2, "actions": "discrete"}),
    ],
)
def test_native_batch_equals_gymnasiums_vector_of_scalars(env_id, keywords, mode):
    count = 20  # enough for both threads to have work
    native = gym.make_vec(env_id, count, autoreset_mode=mode, num_threads=2, **keywords)
    scalars = gym.make_vec(env_id, count, "sync", {"autoreset_mode": mode}, **keywords)
    assert native.metadata["autoreset_mode"] == mode
    assert_same(native.reset(seed=5), scalars.reset(seed=5))
    native.action_space.seed(0)
    for step in range(8):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert_same(ours, scalars.step(actions))
        mask = (ours[2] | ours[3]) & (mode == AutoresetMode.DISABLED)
        mask |= (np.arange(count) % 3 == 0) & (step == 1)  # puts the episodes out of step
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, scalars)))
    native.close()


def test_the_default_mode_suits_gymnasiums_wrappers():
    env = gym.make_vec("DistMIMO-v0", 2, scenario="small")
    assert env.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    observations, _ = env.reset(seed=0)
    _, rewards, _, _, info = env.step(make_policy("dcc", env).predict(observations)[0])
    np.testing.assert_array_equal(info["episode"]["r"], rewards)


def test_policies_accept_a_vector_of_scalars():
    env = gym.make_vec("DistMIMO-v0", 2, "sync", scenario="small")
    assert make_policy("fp", env).predict(env.reset(seed=0)[0])[0] in env.action_space


def test_bad_input_is_named():
    with pytest.raises(InputError, match="SAME_STEP"):
        gym.make_vec("DistMIMO-v0", 2, autoreset_mode="same")
    with pytest.raises(InputError, match="limit"):
        gym.make_vec("DistMIMO-v0", 100_000)
    env = gym.make_vec("DistMIMO-v0", 2, scenario="small")
    env.reset()
    with pytest.raises(InputError, match=r"\(2, 136\)"):
        env.step(np.zeros(136))

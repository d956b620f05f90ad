"""The wrappers for agents that decide one part."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import dmimo_gym
import dmimo_solvers
from dmimo_gym import InputError, LinksOnly, PowerOnly


def small(env_id="DistMIMO-v0", **fields):
    return gym.make(env_id, scenario="small", **fields)


@pytest.mark.parametrize("partner", [None, "dcc"])
def test_one_part_is_played_with_the_others(partner):
    rng, network = np.random.default_rng(0), dmimo_gym.draw_network(small().unwrapped.scenario, 3)
    rest = (dmimo_solvers.dcc if partner else dmimo_solvers.full_power)(network)
    power, links = rng.random(8), (rng.random((8, 16)) < 0.3) | np.eye(8, 16, dtype=bool)
    for env, action, decision in [
        (PowerOnly(small(), partner or "all"), 2 * power - 1, (rest.association, power)),
        (LinksOnly(small(), partner or "full"), links.ravel() - 0.5, (links.T, rest.power)),
        (LinksOnly(small(), partner or "full", True), 1 * links.ravel(), (links.T, rest.power)),
    ]:
        env.reset(seed=3)
        assert env.step(action)[1] == pytest.approx(network.evaluate(*decision).reward, rel=1e-5)
        with pytest.raises(InputError, match="action has shape"):
            env.step(np.ones(136))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrap", [PowerOnly, LinksOnly])
def test_the_one_part_wrappers_pass_the_checker(wrap):
    env = wrap(small())
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).action_space == env.action_space

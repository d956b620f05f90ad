"""A new process is one class: nothing in the simulator, the layout or the tables knows of it."""

import inspect
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import named

import dmimo_gym
from dmimo_gym.envs import ids
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.processes.base import Figure, Process
from dmimo_gym.envs.single import DistMIMOEnv
from dmimo_gym.envs.vector import DistMIMOVectorEnv
from dmimo_gym.envs.world import State

ID = "DistMIMOBattery-v0"
FULL_POWER = np.ones(136)


@dataclass(frozen=True, kw_only=True)
class Battery(Process):
    """Each UE drains a battery by its power factor, and cannot send more than is left."""

    name = "battery"
    columns = (Column("charge", "ue"),)
    state = (State("charge", "ue"),)
    figures = (Figure("flat_ues", "num_flat", "Flat\nbatteries"),)

    drain: float = 0.25
    flat_cost: float = 1.0
    episode_steps: int = 6

    def start(self, world):
        num_ues = world.scenario.num_ues
        world.state["charge"][:] = [rng.random(num_ues) for rng in world.own_rngs(self.name)]

    def allow(self, world, decision):
        decision["power"] = np.minimum(decision["power"], world.state["charge"] / self.drain)

    def charge(self, world, decision, info):
        flat = world.state["charge"] == 0
        info["num_flat"] = flat.sum(axis=1)
        info["ue_reward"] -= self.flat_cost * flat
        info["reward"] -= self.flat_cost * info["num_flat"]

    def advance(self, world, decision, info):
        world.state["charge"] -= self.drain * decision["power"]

    def show(self, world):
        return {"charge": world.state["charge"]}


class BatteryEnv(DistMIMOEnv):
    env_id = ID


class BatteryVectorEnv(DistMIMOVectorEnv):
    env_id = ID


@pytest.fixture(autouse=True)
def registered():
    classes = (f"{__name__}:BatteryEnv", f"{__name__}:BatteryVectorEnv")
    ids.register(ids.EnvType(ID, *classes, processes=(Battery,)))
    yield
    del ids.ENV_TYPES[ID], gym.registry[ID]


def test_it_plays_as_a_plain_loop_does_on_the_network_of_its_seed():
    assert len(inspect.getsourcelines(Battery)[0]) < 60
    env = gym.make(ID, scenario="small", flat_cost=2)
    check_env(env.unwrapped, skip_render_check=True)
    observation, _ = env.reset(seed=4)
    network = dmimo_gym.draw_network(env.unwrapped.scenario, 4)
    charge = observation.reshape(8, -1)[:, -1].astype(float)
    for step in range(6):
        power = np.minimum(1, charge / 0.25)
        expected = network.evaluate(np.ones((16, 8)), power).reward - 2 * (charge == 0).sum()
        charge -= 0.25 * power
        observation, reward, terminated, truncated, info = env.step(FULL_POWER)
        assert (reward, info["ue_reward"].sum()) == pytest.approx((expected, expected), abs=1e-4)
        assert (terminated, truncated) == (False, step == 5)


def test_its_own_stream_depends_on_the_seed_and_leaves_later_networks_alone():
    env, plain = gym.make(ID, scenario="small"), gym.make("DistMIMO-v0", scenario="small")
    charges = []
    for seed in (1, None, 1):
        rows = env.reset(seed=seed)[0].reshape(8, -1)
        assert np.array_equal(rows[:, :-1].ravel(), plain.reset(seed=seed)[0])
        charges.append(rows[:, -1].tolist())
    assert charges[0] == charges[2] != charges[1]


def test_it_has_the_vector_dict_and_multi_agent_forms():
    envs, env = gym.make_vec(ID, 3, scenario="small"), gym.make(ID, scenario="small")
    envs.reset(seed=0)
    envs.reset(seed=[None, 7, None], options={"reset_mask": np.array([False, True, False])})
    first = env.reset(seed=7)[0]
    for _ in range(5):
        batch, alone = envs.step(np.ones((3, 136))), env.step(FULL_POWER)
        assert np.array_equal(batch[0][1], alone[0])
        assert (batch[1][1], batch[4]["num_flat"][1]) == (alone[1], alone[4]["num_flat"])
    charges = first.reshape(8, -1)[:, -1]
    assert np.array_equal(dmimo_gym.DictSpaces(env).reset(seed=7)[0]["charge"], charges)
    assert dmimo_gym.parallel_env(ID, scenario="small").reset(seed=7)[0]["ue_2"][-1] == charges[2]


def test_commands_take_its_keywords_and_tables_show_its_figure(dmimo, tmp_path):
    words = f"full-power generalist --reference dcc --scenario small --env {ID} --drops 2"
    ran = dmimo(f"compare {words} --set drain=1 --out run")
    assert "Flat" in ran.out
    assert "2 episodes of 6 steps" in ran.out
    loaded = dmimo_gym.load_results("run")
    assert loaded.summary()["full-power"]["flat_ues"] == pytest.approx(8 * 5 / 6)
    assert "--set drain=1" in loaded.command
    assert "flat_ues_low" in (tmp_path / "run" / "table.csv").read_text()
    dmimo("compare dcc --set drain=1").assert_refused(f"drain is an option of {ID}")


def test_the_mirror_has_its_state():
    def factory(env):
        return lambda observation: (foreseen.append(env.step(FULL_POWER)[1]), FULL_POWER)[1]

    foreseen, rows = [], {"mine": named(factory)}
    played = dmimo_gym.compare(rows, reference="mine", env=ID, scenario="small", drops=1)
    assert played.summary()["mine"]["reward"] == pytest.approx(np.mean(foreseen))

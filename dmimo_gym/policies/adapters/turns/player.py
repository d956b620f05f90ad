"""Play all the turns on the network that a flat observation shows, and return the decision."""

import dataclasses
import zlib
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.envs.directions import UPLINK
from dmimo_gym.envs.simulator import ONLY
from dmimo_gym.envs.task import task_of
from dmimo_gym.envs.turns.env import DistMIMOTurnsEnv
from dmimo_gym.envs.turns.game import Game
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.errors import InputError
from dmimo_gym.model.network import Network
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.wrapped.copying import Snapshot
from dmimo_gym.policies.adapters.wrapped.recorder import Recorder
from dmimo_gym.policies.base import RULE, NetworkPolicy

_MOST_STEPS_PER_TURN = 1000


class TurnsStart(NetworkPolicy):
    """The rule from which `DistMIMOTurns-v0` starts, as a policy for `DistMIMO-v0`.

    It gives each UE its 10 best links, and fractional power with the exponent 0.75. Tables show it
    as `turns-start` beside an agent that plays in turns.

    Args:
        env: The environment that it is to play.

    Raises:
        InputError: If `env` is not ours, or has wrappers that change observations or actions.

    Examples:
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> action, _ = dmimo_gym.TurnsStart(env).predict(env.reset(seed=0)[0])
        >>> round(env.step(action)[1], 1)
        9.3
    """

    kind, directions = RULE, (UPLINK,)

    def __init__(self, env: Any) -> None:
        super().__init__(env, lambda network: _decision(_started(network, TurnSettings())))


class TurnPlayer(NetworkPolicy):
    """Lets `model` play every turn, behind a copy of the wrappers of any `wrapped` environment."""

    plays_in_turns = True

    def __init__(
        self, env: Any, model: Adapted, settings: TurnSettings, wrapped: Any = None
    ) -> None:
        super().__init__(env, self._bare if wrapped is None else self._behind_wrappers)
        self._model, self._settings = model, settings
        if wrapped is not None:
            self._snapshot = Snapshot(wrapped, self._new_env(task_of(env).scenario))

    def _bare(self, network: Network) -> tuple[Flags, Floats]:
        game, state = _started(network, self._settings), None
        for turn in range(game.num_turns):
            action, state = self._model.predict(game.views[0], state, np.array([turn == 0]))
            game.play(ONLY, network.scenario, self._settings.checked_actions(action))
        return _decision(game)

    def _behind_wrappers(self, network: Network) -> tuple[Flags, Floats]:
        """The wrappers may read rewards and `info`, so here a whole environment plays."""
        env = self._new_env(network.scenario)
        recorder = Recorder(env)
        recorder.observation, recorder.reset_info = env.start_on(network)
        recorder.network = network
        recorder.np_random = np.random.default_rng(zlib.crc32(network.gain.tobytes()))
        stack, state = self._snapshot.onto(recorder), None
        model = dataclasses.replace(self._model, masks=self._model.masks and stack.masks)
        stack.reset()
        for step in range(_MOST_STEPS_PER_TURN * env.game.num_turns):
            if stack.ended or recorder.ended:
                return _decision(env.game)
            action, state = model.predict(stack.observation, state, np.array([step == 0]))
            stack.step(action)
        raise InputError("its wrappers never pass an action on to the environment")

    def _new_env(self, scenario: Any) -> DistMIMOTurnsEnv:
        return DistMIMOTurnsEnv(scenario=scenario, **dataclasses.asdict(self._settings))


def _started(network: Network, settings: TurnSettings) -> Game:
    scenario, game = network.scenario, Game(network.scenario, 1, settings)
    snr = np.array(network.gain.T, order="C") * scenario.data_snr
    game.start(ONLY, scenario, snr[None], np.array([network.pilots]))
    return game


def _decision(game: Game) -> tuple[Flags, Floats]:
    decision = game.decision(ONLY)
    return decision["links"][0].T, decision["power"][0]

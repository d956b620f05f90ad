"""Fit a model of one turn to an environment, or say why it does not fit."""

from collections.abc import Mapping
from typing import Any

from dmimo_gym.envs.ids import STATIC_ID, TURNS_ID
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.callables import as_model
from dmimo_gym.policies.adapters.per_ue import PerUe
from dmimo_gym.policies.adapters.sb3.normalisation import normalisation_of
from dmimo_gym.policies.adapters.spaces import WRAPPED, mismatches
from dmimo_gym.policies.adapters.turns.in_turns import InTurns, turn_settings
from dmimo_gym.policies.adapters.turns.player import TurnPlayer
from dmimo_gym.policies.adapters.wrapped.behind import behind
from dmimo_gym.policies.adapters.wrapped.policy import Wrapped
from dmimo_gym.policies.base import BatchPolicy


def for_all_turns(
    model: Any, env: Any, turns: TurnSettings, label: str, statistics: Mapping[str, bytes]
) -> Adapted:
    """Return a model that needs no wrappers as a policy for the flat `env`."""
    observations, warnings = turns.observation_space(), []
    for mismatch in mismatches(model, observations, turns.action_space()):
        warnings.append(
            f"{label} does not fit turns with actions={turns.actions!r}: {mismatch.text}. Give "
            f"InTurns its actions, or if it was trained behind a wrapper, play it as {WRAPPED}"
        )
        if mismatch.fatal:
            raise InputError(warnings[-1])
    normalise, unsure = normalisation_of(model, turns, label, statistics)
    one_turn = Adapted(as_model(model, label, observations.shape), normalise=normalise)
    return Adapted(TurnPlayer(env, one_turn, turns), warnings=warnings + unsure)


def for_one_turn(given: Any, env: Any, label: str, statistics: Mapping[str, bytes]) -> Adapted:
    """Return `given` as a policy for an `env` that is played in turns itself."""
    model = given.model if isinstance(given, InTurns) else given
    if isinstance(model, BatchPolicy | Adapted | PerUe | Wrapped):
        raise InputError(
            f"{label} decides for all UEs at once, but {TURNS_ID} asks for one UE's turn: "
            f"play it on {STATIC_ID}, where a seed draws the same network"
        )
    turns: Any = turn_settings(label, model, given, env)
    return behind(model, env, turns, label, statistics)

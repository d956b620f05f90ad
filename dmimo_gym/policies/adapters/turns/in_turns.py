"""Tell that a model plays in turns, and under which settings."""

from typing import Any

from dmimo_gym.envs.turns.settings import TURN_FIELDS, TurnSettings
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.callables import as_model
from dmimo_gym.policies.adapters.spaces import spaces_of
from dmimo_gym.policies.adapters.wrapped.layers import layers_of, single_spaces


class InTurns:
    """A policy for `DistMIMO-v0` that lets your policy play every turn of `DistMIMOTurns-v0`.

    Give it to `compare`, `benchmark` or `make_policy`. Its decision time is that of all its turns.
    An SB3 model or zip that was trained in turns is recognised without this.

    Args:
        policy: A function from one turn's observation (76,) to its action, a torch module from a
            batch to a batch, an object with SB3's `predict`, or one of those in `Wrapped`.
        rounds: As for the environment. By default it is what the model has recorded of its
            training, or else 3.
        actions: As for the environment. By default it is what the model has recorded, or "box".

    Raises:
        InputError: If `policy` is none of those, or `rounds` or `actions` is not valid.

    Examples:
        Use the links that bring more signal than interference, and keep the power.

        >>> mine = dmimo_gym.InTurns(lambda view: np.append(view[:16], 0))
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> action, _ = dmimo_gym.make_policy(mine, env).predict(env.reset(seed=0)[0])
        >>> round(env.step(action)[1], 1)
        9.7
    """

    def __init__(
        self, policy: Any, *, rounds: int | None = None, actions: str | None = None
    ) -> None:
        as_model(policy, "the policy of InTurns")
        named: dict[str, Any] = {"rounds": rounds, "actions": actions}
        self.model, self.settings = policy, {k: v for k, v in named.items() if v is not None}
        TurnSettings(**self.settings)

    def predict(self, *arguments: Any, **keywords: Any) -> tuple[Any, Any]:
        """Internal: raise, since a flat observation does not tell the network's size."""
        raise InputError("this InTurns has no environment yet: play make_policy(InTurns(...), env)")


def turn_settings(label: str, *sources: Any) -> TurnSettings | None:
    """Return what models, environments and `InTurns` say of their turns, or None if nothing."""
    notes = [note for source in sources for note in _notes(source)]
    agreed: dict[str, Any] = {}
    for name, value in (item for note in notes for item in note.items()):
        if agreed.setdefault(name, value) != value:
            raise InputError(
                f"{label} was made for turns with {name}={agreed[name]!r}, so it cannot play with "
                f"{name}={value!r}: use the settings of its training"
            )
    if unknown := agreed.keys() - TURN_FIELDS:
        raise InputError(f"{label} plays turns with {min(unknown)}, a setting of a newer release")
    return TurnSettings(**agreed) if notes else None


def _notes(source: Any) -> list[dict[str, Any]]:
    if isinstance(source, InTurns):
        return [source.settings]
    layers = layers_of(source)
    core = layers.copies[0].unwrapped if layers.copies else layers.core
    is_env = hasattr(core, "step") and hasattr(core, "action_space")
    # A wrapper may have replaced one of the two spaces.
    spaces = single_spaces(core) if is_env else spaces_of(source)
    return [space.turns for space in spaces if hasattr(space, "turns")]

"""Objects of RLlib, skrl and Flax do not map an observation to an action: show the line that does.

We do not call them ourselves, since their interfaces change between releases.
"""

from typing import Any

from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.libraries import imported

_RLLIB = (
    "lambda o: module.get_inference_action_dist_cls().from_logits(module.forward_inference("
    '{"obs": torch.tensor(o)[None]})["action_dist_inputs"]).to_deterministic().sample()[0]'
)
_SKRL = 'lambda o: agent.act({}[None], None, timestep=10**9, timesteps=10**9)[1]["mean_actions"][0]'
_SKRL_TORCH, _SKRL_JAX = _SKRL.format("torch.tensor(o)"), _SKRL.format("o")
# By class: what it is, and the function to pass. skrl's JAX models are Flax modules too.
_LINES = {
    "ray.rllib.algorithms.Algorithm": (
        "an RLlib algorithm",
        f"{_RLLIB}, with module = algorithm.get_module()",
    ),
    "ray.rllib.core.rl_module.RLModule": ("an RLlib module", _RLLIB),
    "skrl.agents.torch.Agent": ("an skrl agent", _SKRL_TORCH),
    "skrl.agents.jax.Agent": ("an skrl agent", _SKRL_JAX),
    "skrl.models.torch.Model": ("an skrl model without its agent", _SKRL_TORCH),
    "skrl.models.jax.Model": ("an skrl model without its agent", _SKRL_JAX),
    "flax.linen.Module": (
        "a Flax module without its parameters",
        "jax.jit(lambda o: module.apply(params, o))",
    ),
    "flax.training.train_state.TrainState": (
        "a Flax train state",
        "jax.jit(lambda o: state.apply_fn(state.params, o))",
    ),
}


def refuse_other_libraries(given: Any, label: str) -> None:
    """Raise if `given` needs a line of the user's to become a policy."""
    if isinstance(given, imported("flax.linen.Module")) and given.scope is not None:
        return  # it is bound to its parameters, and so is a function of the observation
    for path, (kind, line) in _LINES.items():
        if isinstance(given, imported(path)):
            raise InputError(f"{label} is {kind}. Pass a function of the observation: {line}")

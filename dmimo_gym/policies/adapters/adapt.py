"""Make any live policy ready for an environment, or say why its score would be wrong."""

import functools
from collections.abc import Mapping
from typing import Any

from gymnasium import spaces

from dmimo_gym.envs.ids import DOWNLINK_ID, ENV_TYPES
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.task import Task, task_of
from dmimo_gym.envs.turns.settings import TurnSettings
from dmimo_gym.envs.turns.view import VIEW_SIZE
from dmimo_gym.envs.wrappers import DictSpaces
from dmimo_gym.errors import DirectionError, InputError
from dmimo_gym.policies.adapters.adapted import Adapted, simpler_layouts
from dmimo_gym.policies.adapters.callables import as_model
from dmimo_gym.policies.adapters.per_ap import for_all_aps, plays_one_ap
from dmimo_gym.policies.adapters.per_ue import PerUe, Rows, row_spaces
from dmimo_gym.policies.adapters.sb3.normalisation import normalisation_of, saw_wrapped
from dmimo_gym.policies.adapters.sb3.training_record import training_env, training_record
from dmimo_gym.policies.adapters.spaces import WRAPPED, fits, mismatches, spaces_of
from dmimo_gym.policies.adapters.turns.fitting import for_all_turns, for_one_turn
from dmimo_gym.policies.adapters.turns.in_turns import InTurns, turn_settings
from dmimo_gym.policies.adapters.wrapped.behind import behind, takes_masks
from dmimo_gym.policies.adapters.wrapped.changes import PLAYED, UNKNOWN, changes_of
from dmimo_gym.policies.adapters.wrapped.layers import layers_of, masks_of
from dmimo_gym.policies.adapters.wrapped.policy import Wrapped
from dmimo_gym.policies.adapters.wrapped.refusal import refuse_changes
from dmimo_gym.policies.base import BatchPolicy, Policy
from dmimo_gym.policies.saved import SavedModel


def adapt(given: Any, env: Any, label: str, saved: SavedModel | None = None) -> Policy:
    """Return `given` as a policy for `env`. `saved` is the file that it was loaded from."""
    if isinstance(given, Adapted) and given.recipe:
        return given.recipe(env)
    model, statistics = given, saved.statistics if saved else {}
    if turn_settings(label, env):
        return for_one_turn(given, env, label, statistics)
    if isinstance(given, BatchPolicy):
        return given.for_env(env)
    if isinstance(given, Wrapped | PerUe | InTurns):
        refuse_changes(env, label, PLAYED, "play it on the environment without them")
        model = given.model
    if isinstance(given, InTurns) and isinstance(model, Wrapped):
        inside = InTurns(
            model.model, **{**getattr(model.in_turns, "settings", {}), **given.settings}
        )
        return adapt(Wrapped(inside, model.env), env, label)
    trained_in = training_env(model)
    turns = turn_settings(label, model, trained_in, given)
    around = given.trained_in if isinstance(given, Wrapped) else None
    recorded = training_record(model, trained_in or around)[0] or (saved and saved.trained_on)
    _check_direction(recorded, turns, task_of(env), label)
    if isinstance(given, Wrapped) and isinstance(model, BatchPolicy | PerUe | Wrapped | Adapted):
        wrapped, _ = given.around(task_of(env), label)
        refuse_changes(wrapped, label, PLAYED, "pass it without Wrapped")
        return adapt(model, env, label)
    if isinstance(given, Wrapped):
        policy, trained_in = given.adapted_to(env, label), trained_in or given.trained_in
    elif plays_one_ap(model, task_of(env).layout):
        policy = for_all_aps(model, env, label)
    elif isinstance(given, PerUe):
        policy = _per_ue(model, task_of(env).layout, label)
    elif not turns and _has_its_wrappers(model, env):
        policy = behind(model, env, task_of(env).layout, label, statistics)
    elif _needs_its_wrappers(model, env):
        policy = Wrapped(given, trained_in).adapted_to(env, label)
    elif not turns and _takes_named_arrays(model):
        policy = Wrapped(model, DictSpaces).adapted_to(env, label)
    else:
        policy = _on_bare(model, env, turns, label, statistics)
    policy.trained_on, policy.seen_networks = training_record(model, trained_in)
    if saved:
        policy.trained_on = policy.trained_on or saved.trained_on
        policy.warnings += saved.warnings
    policy.warnings += _own_warnings(model, policy, env, label)
    if not saved and _plays_as_it_is(given, policy):
        return given
    policy.given, policy.recipe = model, functools.partial(adapt, given, label=label, saved=saved)
    return policy


def _check_direction(trained_on: Any, turns: TurnSettings | None, task: Task, label: str) -> None:
    """Refuse a model of the other direction. Its spaces may fit, as those of `LinksOnly` do."""
    own = ENV_TYPES.get(trained_on.get("env", "")) if isinstance(trained_on, Mapping) else None
    if (turns and task.downlink) or (own and own.direction.name != task.direction.name):
        raise DirectionError(task.direction.name, label)


def _has_its_wrappers(model: Any, env: Any) -> bool:
    """Return whether `env` has wrappers that `model` must have been trained behind."""
    changes = changes_of(env)
    if changes.touch(*PLAYED) or (takes_masks(model) and masks_of(env)):
        return True
    was_behind = set(changes.names) & set(changes_of(training_env(model)).names)
    return changes.touch(UNKNOWN) and bool(was_behind or saw_wrapped(model, task_of(env).layout))


def _needs_its_wrappers(model: Any, env: Any) -> bool:
    """Return whether a live model is to be played through the wrappers of its training."""
    trained_in = training_env(model)
    layers, changes = layers_of(trained_in), changes_of(trained_in)
    if trained_in is None or layers.is_closed:
        return False
    if changes.touch(*PLAYED) or (takes_masks(model) and masks_of(trained_in)):
        return True
    # The graph network plays any task, which its wrappers cannot.
    is_moved = task_of(trained_in).to_dict() != task_of(env).to_dict()
    goes_without = changes.out_of_reach or (is_moved and _is_graph_policy(model.policy))
    return changes.touch(UNKNOWN) and not goes_without


def _on_bare(
    model: Any, env: Any, turns: TurnSettings | None, label: str, statistics: Mapping[str, bytes]
) -> Adapted:
    layout, trained_in = task_of(env).layout, training_env(model)
    is_closed, changes = layers_of(trained_in).is_closed, changes_of(trained_in)
    doubts = []
    if is_closed or changes.touch(UNKNOWN):
        reason = "if any: their processes are closed" if is_closed else changes
        doubts.append(
            f"{label} is played without its wrappers ({reason}). If they change observations or "
            "actions, use dmimo_gym.Wrapped(model, wrap)"
        )
    if turns:
        policy = for_all_turns(model, env, turns, label, statistics)
        policy.warnings += doubts
        return policy
    graph = getattr(model, "policy", model)
    if _is_graph_policy(graph) and fits(model, *_flat_spaces(graph.layout)):
        # The graph network plays any size, and measures its inputs under the scenario.
        normalise, _ = normalisation_of(model, graph.layout, label, statistics)
        if normalise is None:
            return Adapted(graph.for_env(env), warnings=doubts + graph.changed_inputs(env, label))
    own, warnings = _own_layout(model, layout, label, _flat_spaces)
    normalise, unsure = normalisation_of(model, own, label, statistics)
    playing = as_model(model, label, own.observation_space().shape)
    return Adapted(playing, layout, own, normalise, [*doubts, *warnings, *unsure])


def _per_ue(model: Any, layout: Layout, label: str) -> Adapted:
    own, warnings = _own_layout(model, layout, label, row_spaces)
    normalise, unsure = normalisation_of(model, own, label, {})
    rows = Rows(model, own.observation_shape[1], normalise)
    return Adapted(rows, layout, own, warnings=[*warnings, *unsure])


def _flat_spaces(layout: Layout) -> tuple[Any, Any]:
    return layout.observation_space(), layout.action_space()


def _own_layout(model: Any, layout: Layout, label: str, spaces_in: Any) -> tuple[Layout, list[str]]:
    """Return the layout whose spaces are the model's, and warnings of how they differ."""
    for own in simpler_layouts(layout):
        if fits(model, *spaces_in(own)):
            return own, [
                f"{label} may be scored wrongly: {mismatch.text}. If it was trained behind a "
                f"wrapper, play it as {WRAPPED}"
                for mismatch in mismatches(model, *spaces_in(own))
            ]
    nearest = min((mismatches(model, *spaces_in(own)) for own in simpler_layouts(layout)), key=len)
    differences = ", and ".join(mismatch.text for mismatch in nearest if mismatch.fatal)
    raise InputError(f"{label} does not fit: {differences}. {_remedy(model, layout)}")


def _remedy(model: Any, layout: Layout) -> str:
    scenario, (observations, actions) = layout.scenario, spaces_of(model)
    num_aps, num_ues = scenario.num_aps, scenario.num_ues
    layouts = simpler_layouts(layout)
    if any(fits(model, *row_spaces(own)) for own in layouts):
        return "It plays one UE's row: use dmimo_gym.PerUe(model)"
    if any(fits(model, *_flat_spaces(own)) for own in layouts):
        return "It plays the whole network: pass it without PerUe"
    if getattr(observations, "shape", None) == (VIEW_SIZE,):
        return "If it plays one UE's turn, use dmimo_gym.InTurns(model)"
    shapes = [None, *(own.observation_space().shape for own in layouts)]
    if getattr(observations, "shape", None) not in shapes:
        return (
            f"It has a fixed size, and this task has {num_aps} APs, {num_ues} UEs and "
            f"{scenario.pilot_length} pilots: compare on the scenario and environment that it was "
            f"trained on, or play it as {WRAPPED}"
        )
    shape, otherwise = getattr(actions, "shape", None), "Wrapped with the wrapper of its training"
    if layout.downlink:
        is_uplink = shape in ((num_ues,), (num_ues * (num_aps + 1),))
        return "It is an uplink model" if is_uplink else f"Play it as {WRAPPED}"
    if shape == (num_ues,) and isinstance(actions, spaces.Box):
        return f"For power alone, use dmimo_gym.Wrapped(model, dmimo_gym.PowerOnly), or {otherwise}"
    if shape == (num_ues * num_aps,):
        return (
            f"For links alone, use dmimo_gym.Wrapped(model, dmimo_gym.LinksOnly), or {otherwise}. "
            f"A downlink model plays only {DOWNLINK_ID}"
        )
    if shape == (num_ues * (num_aps + 1 + scenario.pilot_length),):
        return "It chooses pilots too: compare it on DistMIMOPilots-v0"
    return f"Play it as {WRAPPED}"


def _is_graph_policy(policy: Any) -> bool:
    return hasattr(type(policy), "changed_inputs")


def _takes_named_arrays(model: Any) -> bool:
    actions = spaces_of(model)[1]
    keys = actions.keys() if isinstance(actions, spaces.Dict) else set()
    return {"association", "power"} <= keys or "shares" in keys


def _own_warnings(model: Any, policy: Adapted, env: Any, label: str) -> list[str]:
    """Return a model's own warnings, and those about a task that may not be its own."""
    task, own = task_of(env), getattr(model, "warnings", ())
    found = list(own) if isinstance(own, list | tuple) else []
    kept = getattr(model, "layout", None)
    if isinstance(kept, Layout) and kept.scenario != task.scenario and policy.model is model:
        found.append(
            f"{label} keeps the scenario of the environment that it was built on, which is not "
            "this one: build it on an environment with these settings, or pass module:factory"
        )
    if policy.trained_on is None:
        if task.choose_pilots and policy.own and not policy.own.choose_pilots:
            found.append(f"{label} does not choose pilots, and keeps the suggested ones")
        if getattr(model, "num_timesteps", 0) and not task.scenario.is_papers_problem:
            found.append(
                f"{label} does not record its task, so it may not have been trained for this "
                "receiver, goal and cap"
            )
    return found


def _plays_as_it_is(given: Any, policy: Adapted) -> bool:
    layout = policy.layout
    converts = layout is not None and (layout.choose_pilots or policy.own is not layout)
    noted = policy.warnings or policy.trained_on or policy.seen_networks
    return policy.model is given and not (converts or policy.normalise or policy.masks or noted)

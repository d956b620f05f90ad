"""`dmimo tune`."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from dmimo_gym import terminal
from dmimo_gym.cli import options as shared
from dmimo_gym.envs.ids import TRAFFIC_ID
from dmimo_gym.envs.task import Task, make_env
from dmimo_gym.errors import check_choices, check_integer
from dmimo_gym.evaluation.rollouts import mean_rewards
from dmimo_gym.evaluation.seeds import MAX_SEED, training_seeds

_NAMES = ("max-weight", "sleep-static", "sleep-on-demand")
_BATCH = 16
_SLOWER = 8  # max-weight's options get this many times fewer episodes


@shared.with_gain_file("networks")
def tune(
    policy: Annotated[str, Argument(help=f"{', '.join(_NAMES)}.")],
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    drops: Annotated[int, Option(help="Training episodes for each set of options.")] = 64,
    aps_only: Annotated[
        bool, Option("--aps-only", help="Keep the shipped options for links and powers: quicker.")
    ] = False,
    seed: shared.SeedOption = 0,
    networks: shared.NetworksOption = None,
    *,
    gain_file: shared.GainFile,
) -> None:
    """Tune a classical policy for a task of DistMIMOTraffic-v0, and print it with its options.

    It plays seeds that comparisons never use. With --networks, compare on other networks.
    """
    check_choices("policy to tune", [policy], _NAMES)
    task = shared.build_task(
        TRAFFIC_ID, scenario, shared.parse_fields(assignments), gain_file, seed
    )
    source = np.random.SeedSequence(check_integer("seed", seed, 0, MAX_SEED))
    seeds = training_seeds(source, check_integer("drops", drops, 1, 10**6))
    options = _tuned(policy, task, seeds, aps_only)
    print(f"{policy}[{','.join(f'{name}={value:g}' for name, value in options.items())}]")


def _tuned(policy: str, task: Task, seeds: Sequence[int], aps_only: bool) -> dict[str, Any]:
    """Tune the choice of APs under the quick rule for links and powers, and then max-weight."""
    from dmimo_solvers.traffic.policies import POLICIES, MaxWeightPolicy
    from dmimo_solvers.traffic.tuned import OPTIONS

    build, env, played = POLICIES[policy], make_env(task), []

    @functools.cache
    def reward(serving: str, *values: float) -> float:
        own = seeds if serving == "quick" else seeds[: -(-len(seeds) // _SLOWER)]
        played.append(len(own))
        given: dict[str, Any] = dict(zip(build.option_names, values, strict=True))
        batches = (own[start : start + _BATCH] for start in range(0, len(own), _BATCH))
        each = [mean_rewards(task, build(env, serving, **given), batch) for batch in batches]
        return float(np.concatenate(each).mean())

    options = {name: OPTIONS[name].start for name in build.option_names}
    of_links = MaxWeightPolicy.option_names
    of_aps = [name for name in reversed(options) if name not in of_links]
    if aps_only:
        options |= {name: build(env).options[name] for name in of_links}
    for serving, names in (("quick", of_aps), ("max-weight", () if aps_only else of_links)):
        ladders = {name: OPTIONS[name].ladder for name in names}
        options = climb_ladders(functools.partial(reward, serving), options, ladders)
    terminal.note(f"tried {len(played)} sets of options, in {sum(played):,} episodes")
    return options


def climb_ladders(
    reward: Callable[..., float], start: dict[str, Any], ladders: Mapping[str, Sequence[float]]
) -> dict[str, Any]:
    """Move one option at a time by a rung, until no such move raises `reward(*values)`."""

    def neighbours(options: dict[str, Any], name: str) -> Iterable[dict[str, Any]]:
        rung = ladders[name].index(options[name])
        return (options | {name: value} for value in ladders[name][max(rung - 1, 0) : rung + 2])

    options, before = start, None
    while options != before:
        before = options
        for name in ladders:
            options = max([options, *neighbours(options, name)], key=lambda o: reward(*o.values()))
    return options

"""`dmimo train`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmimo_gym.cli import options as shared
from dmimo_gym.envs.ids import STATIC_ID, TURNS_ID
from dmimo_gym.envs.turns.settings import TURN_FIELDS, TurnSettings
from dmimo_gym.errors import InputError, check_choices, require_extra
from dmimo_gym.escaping import printable
from dmimo_gym.model.scenario import NAMED_SCENARIOS

DEFAULT_STEPS = {
    "generalist": 720_000,
    "graph": 320_000,
    "ppo": 614_400,
    "turns-ppo": 614_400,
    "scores": 1_000_000,
    "stock-ppo": 102_400,
    "stock-sac": 5_000,
}
FINE_TUNING_STEPS = 40_000
ALGORITHMS = (*DEFAULT_STEPS, "specialist")


@shared.with_gain_file("networks")
def train(
    algorithm: Annotated[str, Argument(help=f"{', '.join(ALGORITHMS)}.")] = "graph",
    out: Annotated[Path | None, Option(help="A new folder. Default: runs/ALGORITHM.")] = None,
    steps: Annotated[
        int | None, Option(help="Environment steps. The default suits the algorithm.")
    ] = None,
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    env: shared.EnvOption = STATIC_ID,
    seed: shared.SeedOption = 0,
    drops: Annotated[
        int | None, Option(help="Validation drops. Default: 100, or fewer if large or long.")
    ] = None,
    checkpoints: Annotated[
        int | None, Option(help="How many times to save and validate. Default: 20.")
    ] = None,
    start: Annotated[
        str | None,
        Option(
            "--from", help="Weights to fine-tune: a shipped agent, a file or a training folder."
        ),
    ] = None,
    passes: Annotated[
        int | None, Option(help="How often generalist corrects its answer. Default: 6.")
    ] = None,
    resume: shared.ResumeOption = False,
    as_json: shared.JsonOption = False,
    networks: shared.NetworksOption = None,
    *,
    gain_file: shared.GainFile,
) -> None:
    """Train an agent: the graph network, the small network of scores, or SB3's stock MLP.

    Start with turns-ppo, which trains that MLP on DistMIMOTurns-v0 in about a minute.
    generalist learns from a mixture of tasks, unless you name a scenario, settings or networks.
    specialist remakes the shipped agent of that name for the task that you name.
    """
    check_choices("algorithm", [algorithm], ALGORITHMS)
    if env == TURNS_ID:
        if algorithm not in ("turns-ppo", "stock-ppo"):
            raise InputError(f"{algorithm} cannot learn on {TURNS_ID}: use dmimo train turns-ppo")
        algorithm, env = "turns-ppo", STATIC_ID
    fields, turns = shared.parse_fields(assignments), None
    if algorithm == "turns-ppo":
        if env != STATIC_ID:
            raise InputError(f"turns-ppo learns the task of {STATIC_ID}, not that of {env}")
        turns = TurnSettings(**{key: fields.pop(key) for key in TURN_FIELDS if key in fields})
    task = shared.build_task(env, scenario, fields, gain_file, seed)
    require_extra("agents", "torch", "stable_baselines3")
    from dmimo_agents.specialists import specialist_for
    from dmimo_agents.training.plan import USUAL_CHECKPOINTS, Start, TrainingPlan
    from dmimo_agents.training.run import run_training

    out = out or Path("runs", algorithm)
    mixed = (
        algorithm == "generalist" and env == STATIC_ID and not (scenario or assignments or networks)
    )
    keeps_start = True
    if algorithm == "specialist":
        recipe = specialist_for(task)
        keeps_start = recipe.keeps_start
        mixed = recipe.mixed and (scenario or "paper") in NAMED_SCENARIOS
        mixed = mixed and not (assignments or networks)
        algorithm, start = recipe.algorithm, start or recipe.start
        steps = recipe.steps if steps is None else steps
        passes = recipe.passes if passes is None else passes
        checkpoints = recipe.checkpoints if checkpoints is None else checkpoints
        drops = recipe.drops if drops is None else drops
    if steps is None:
        steps = DEFAULT_STEPS[algorithm] if start is None else FINE_TUNING_STEPS
    plan = TrainingPlan(
        algorithm,
        task,
        steps,
        seed,
        USUAL_CHECKPOINTS if checkpoints is None else checkpoints,
        drops,
        tuple(gain_file.flags()),
        mixed,
        passes,
        None if start is None else Start.named(start),
        turns,
        keeps_start,
    )
    result = run_training(plan, out, resume)
    lines = ", ".join(f"{name} {reward:.2f}" for name, reward in result["references"].items())
    text = (
        f"Validation reward {result['best']['reward']:.2f} at step {result['best']['step']:,} "
        f"({lines}), after {result['seconds']:.0f} s. Saved {result['model']}.",
        f"Score it on unseen drops: {result['compare']}",
    )
    print(json.dumps(result, indent=1) if as_json else "\n".join(map(printable, text)))

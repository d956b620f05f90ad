"""A training run: learn a stretch, validate, checkpoint, and draw the curve."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_agents.training.curve import validation_scores, write_curve
from dmimo_agents.training.learners import LEARNERS, Learner
from dmimo_agents.training.plan import TrainingPlan
from dmimo_gym import InputError, SolverError, save_networks, terminal
from dmimo_gym.escaping import command_line
from dmimo_gym.isolation import one_torch_thread
from dmimo_gym.policies.registry import spelled
from dmimo_gym.storage import read_json, run_folder, write_json

FORMAT = "dmimo-gym-training"
FORMAT_VERSION = 1
_KEPT_CHECKPOINTS = 3


def run_training(plan: TrainingPlan, folder: Path, resume: bool) -> dict[str, Any]:
    """Train into `folder`, and return what `--json` prints."""
    with one_torch_thread():  # these networks are too small to gain from more
        learner = LEARNERS[plan.algorithm](plan)
        with run_folder(folder, FORMAT, FORMAT_VERSION, plan.provenance, resume):
            state = _train(plan, learner, folder)
    unseen = ["--networks", str(folder / "held_out.npz")] if plan.held_out else plan.task.flags()
    return {
        **state,
        "best": max(plan.contenders(state["curve"]), key=lambda point: point["reward"]),
        "seconds": state["curve"][-1]["seconds"],
        "model": str(folder / learner.model_name),
        "compare": command_line(["dmimo", "compare", spelled(folder), "search", *unseen]),
    }


def _train(plan: TrainingPlan, learner: Learner, folder: Path) -> dict[str, Any]:
    (folder / "checkpoints").mkdir(exist_ok=True)
    if plan.held_out:
        save_networks(folder / "held_out.npz", plan.held_out, overwrite=True)
    validation = plan.validation()

    def checkpoint(step: int) -> Path:
        return folder / "checkpoints" / f"step-{step}{learner.checkpoint_suffix}"

    # progress.json is written last, so it names only checkpoints that are whole.
    if (folder / "progress.json").exists():
        state = read_json(folder / "progress.json", FORMAT, FORMAT_VERSION)
        learner.load_checkpoint(checkpoint(state["curve"][-1]["step"]))
        terminal.note(f"resuming from step {state['curve'][-1]['step']:,}")
    else:
        terminal.note(f"scoring the references on {plan.validation_drops} validation drops")
        named = plan.references().items()
        references = {
            label: validation_scores(label, name, validation)["reward"] for label, name in named
        }
        state = {"format": FORMAT, "format_version": FORMAT_VERSION, "references": references}
        state["curve"] = []
    curve, stops = state["curve"], [0, *plan.stops()]

    with terminal.progress("Training", plan.steps) as advance:
        advance(curve[-1]["step"] if curve else 0)
        for stop in stops[len(curve) :]:
            started_s = time.monotonic() - (curve[-1]["seconds"] if curve else 0.0)
            if curve:
                seed = np.random.SeedSequence([plan.seed, stop])
                try:
                    learner.train(range(curve[-1]["step"], stop), seed, advance)
                except InputError as error:  # the environment refused an action of NaN
                    raise SolverError(f"training failed before step {stop}: {error}") from None
            scores = validation_scores(plan.algorithm, learner.policy(), validation)
            learner.save_checkpoint(checkpoint(stop))
            if all(scores["reward"] > point["reward"] for point in plan.contenders(curve)):
                learner.save_model(folder / learner.model_name)
            curve.append({"step": stop, "seconds": time.monotonic() - started_s, **scores})
            write_curve(folder, curve, state["references"])
            write_json(folder / "progress.json", state)
            for old in curve[:-_KEPT_CHECKPOINTS]:
                checkpoint(old["step"]).unlink(missing_ok=True)
            terminal.note(f"step {stop:,}: validation reward {scores['reward']:.3f}")
    return state

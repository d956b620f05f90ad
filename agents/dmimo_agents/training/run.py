"""A training run: learn a stretch, validate, checkpoint, and draw the curve."""

import shlex
import time
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_agents.agent import torch_threads
from dmimo_agents.training.curve import write_curve
from dmimo_agents.training.learners import LEARNERS
from dmimo_agents.training.plan import TrainingPlan
from dmimo_gym import InputError, SolverError, save_networks, terminal
from dmimo_gym.evaluation.play import Block, play_block
from dmimo_gym.evaluation.seeds import validation_seed
from dmimo_gym.storage import open_run_folder, read_json, write_json

FORMAT = "dmimo-gym-training"
FORMAT_VERSION = 1
_KEPT_CHECKPOINTS = 3


def run_training(plan: TrainingPlan, folder: Path, resume: bool) -> dict[str, Any]:
    """Train into `folder`, and return what `--json` prints."""
    with torch_threads(1):  # these networks are too small to gain from more
        learner = LEARNERS[plan.algorithm](plan)
        open_run_folder(folder, FORMAT, FORMAT_VERSION, plan.provenance, resume)
        (folder / "checkpoints").mkdir(exist_ok=True)
        if plan.held_out:
            save_networks(folder / "held_out.npz", plan.held_out, overwrite=True)

        def checkpoint(step: int) -> Path:
            return folder / "checkpoints" / f"step-{step}{learner.checkpoint_suffix}"

        # progress.json is written last, so it names only checkpoints that are whole.
        if (folder / "progress.json").exists():
            state = read_json(folder / "progress.json", FORMAT, FORMAT_VERSION)
            learner.load_checkpoint(checkpoint(state["curve"][-1]["step"]))
            terminal.note(f"resuming from step {state['curve'][-1]['step']:,}")
        else:
            terminal.note(f"scoring the references on {plan.validation_drops} validation drops")
            names = ["fp", "search", *["search-handover"] * bool(plan.task.mobility)]
            references = {name: _validate(plan, name, name)["reward"] for name in names}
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
                scores = _validate(plan, plan.algorithm, learner.policy())
                learner.save_checkpoint(checkpoint(stop))
                if all(scores["reward"] > point["reward"] for point in curve):
                    learner.save_model(folder / learner.model_name)
                seconds = time.monotonic() - started_s
                curve.append({"step": stop, "seconds": seconds, **scores})
                write_curve(folder, curve, state["references"])
                write_json(folder / "progress.json", state)
                for old in curve[:-_KEPT_CHECKPOINTS]:
                    checkpoint(old["step"]).unlink(missing_ok=True)
                terminal.note(f"step {stop:,}: validation reward {scores['reward']:.3f}")

    unseen = ["--networks", str(folder / "held_out.npz")] if plan.held_out else plan.task.flags()
    return {
        **state,
        "best": max(curve, key=lambda point: point["reward"]),
        "seconds": curve[-1]["seconds"],
        "model": str(folder / learner.model_name),
        "compare": shlex.join(["dmimo", "compare", str(folder), "search", *unseen]),
    }


def _validate(plan: TrainingPlan, label: str, policy: Any) -> dict[str, float]:
    drops = range(plan.validation_drops)
    played = play_block(Block(label, policy, plan.validation_task, drops, validation_seed(0)))
    if played.error:
        raise SolverError(f"{label} failed in validation {played.error}")
    return {
        key: float(np.mean([record[key] for record in played.records]))
        for key in ("reward", "share_below_qos")
    }

"""Show the rule that an agent in turns starts from, so that no table credits it to the agent."""

from contextlib import suppress

from dmimo_gym.envs.task import Task
from dmimo_gym.evaluation.run.contestants import Contestants, Run, make_contestants
from dmimo_gym.evaluation.run.referee import Referee

START_LABEL, START_NAME = "turns-start", "dmimo_gym:TurnsStart"


def with_start_row(contestants: Contestants, task: Task) -> Contestants:
    """Return the rows, with the start after the last one that plays in turns."""
    rows = list(contestants.items())
    if START_LABEL in contestants or any(runs[0].name == START_NAME for _, runs in rows):
        return contestants
    for index in range(len(rows), 0, -1):
        label, runs = rows[index - 1]
        if _plays_in_turns(label, runs[0], task):
            rows[index:index] = make_contestants({START_LABEL: START_NAME}).items()
            break
    return dict(rows)


def _plays_in_turns(label: str, run: Run, task: Task) -> bool:
    with suppress(Exception, SystemExit):  # the plan's own trial reports these
        return getattr(Referee(task, 0, 0).build(label, run.policy), "plays_in_turns", 0) is True
    return False

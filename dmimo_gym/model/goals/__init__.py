"""The goals, one to a file."""

from dmimo_gym.importing import import_reference
from dmimo_gym.model.goals import energy_efficiency, max_min, proportional_fair, sum_se
from dmimo_gym.model.goals.base import Goal
from dmimo_gym.model.goals.own import own_goal
from dmimo_gym.model.scenario import Scenario

GOALS = {
    "sum-se": sum_se.GOAL,
    "proportional-fair": proportional_fair.GOAL,
    "max-min": max_min.GOAL,
    "energy-efficiency": energy_efficiency.GOAL,
}


def goal_of(scenario: Scenario) -> Goal:
    """Return the scenario's goal, which may be the user's own function."""
    goal = scenario.goal
    if isinstance(goal, str):
        return GOALS.get(goal) or own_goal(import_reference(goal))
    return own_goal(goal)

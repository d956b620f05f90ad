"""What a comparison's table says of a solver that is scored on a task that it does not solve."""

from dmimo_gym.envs.task import Task
from dmimo_solvers.downlink.projected_gradient import APG_CURVATURES


def none(task: Task) -> list[str]:
    """For a solver of every task."""
    return []


def suggested_pilots(task: Task) -> list[str]:
    """For a solver that does not choose pilots."""
    return ["keeps the suggested pilots"] if task.choose_pilots else []


def trusted_reports(task: Task) -> list[str]:
    """For a policy that makes no allowance for imperfect reports."""
    return [] if task.scenario.exact_reports else ["takes the reports for the true gains"]


def fixed_links(task: Task) -> list[str]:
    """For a solver whose links know nothing of caps."""
    cap = task.scenario.max_ues_per_ap
    trimmed = f"is trimmed to the cap of {cap}: each AP keeps its strongest UEs"
    return [trimmed] if cap else []


def sum_se_on_fixed_links(task: Task) -> list[str]:
    """For power control that maximises the sum SE under the task's receiver."""
    note = "maximises the sum SE, and is scored on this task's goal"
    return ([] if task.scenario.goal == "sum-se" else [note]) + fixed_links(task)


def apg(task: Task) -> list[str]:
    """For accelerated projected gradient, which maximises the sum SE unless it knows the goal."""
    return (
        fixed_links(task) if task.scenario.goal in APG_CURVATURES else sum_se_on_fixed_links(task)
    )


def max_min_on_fixed_links(task: Task) -> list[str]:
    """For power control that maximises the lowest SE."""
    note = "maximises the lowest SE, and is scored on this task's goal"
    return ([] if task.scenario.goal == "max-min" else [note]) + fixed_links(task)


def free_handovers(task: Task) -> list[str]:
    """For an optimiser that solves each step anew."""
    return ["ignores the cost of handovers"] if task.settings.get("handover_cost") else []


def papers_problem(task: Task) -> list[str]:
    """For Algorithm 1 and its baselines."""
    if task.scenario.is_papers_problem:
        return []
    note = (
        "solves the paper's problem (equal weights, maximum ratio, sum SE, no cap), "
        "and is scored on this task"
    )
    return [note, *fixed_links(task)]

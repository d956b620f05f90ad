"""Who stands for the rules, the optimisers and learning on a task, and who is ahead."""

from collections.abc import Iterable
from typing import NamedTuple

from dmimo_gym.evaluation.tables import Results, Summary
from dmimo_gym.policies.base import LEARNED, OPTIMISER, RULE

PLAYED, CANNOT_PLAY, FAILED, LEFT_OUT = "played", "cannot play", "failed", "left out"
AHEAD, TIE, BEHIND = "ahead", "tie", "behind"
STOCK_PPO = "stock-ppo"  # the label of the row that fills that column
TIME_FACTOR = 10  # an optimiser that takes at most so many times an agent's time is about as fast
LEAST_LEAD_PERCENT = 0.1  # a smaller difference is a tie, however certain it is


class Entry(NamedTuple):
    """A policy's score on one task. `label` is its key in the results, and `name` is shown."""

    label: str
    name: str
    kind: str
    score: Summary

    @property
    def is_published(self) -> bool:
        """Whether the score is from the leaderboard, and not from this run."""
        return self.label != self.name


class Lead(NamedTuple):
    """By how much an agent beats a rival, in % of the best known utility, with its 95% interval."""

    rival: Entry
    percent: float
    half_width: float

    @property
    def verdict(self) -> str:
        """Whether the agent is ahead or behind, or whether it is a tie."""
        if abs(self.percent) <= self.half_width or abs(self.percent) < LEAST_LEAD_PERCENT:
            return TIE
        return AHEAD if self.percent > 0 else BEHIND


class Standing(NamedTuple):
    """A task's row of the leaderboard. What nobody fills is None."""

    task: str
    rule: Entry | None
    optimiser: Entry | None  # the best at any time
    stock_ppo: Entry | None
    learned: Entry | None  # the best shipped one that was made for the task
    agent: Entry | None  # whom the verdicts are on: the user's own, or else `learned`
    in_its_time: Lead | None
    in_any_time: Lead | None


def standing(results: Results, task: str, own: str | None = None) -> Standing:
    """Return a task's row, with verdicts on the user's policy `own`, or else on learning."""
    everyone = entries(results, task)
    shipped = [entry for entry in everyone if entry.label not in results["own"]]
    rivals = [entry for entry in shipped if entry.kind in (RULE, OPTIMISER)]
    learned = best(e for e in shipped if e.kind == LEARNED and e.score["made_for_task"])
    agent = learned if own is None else best(entry for entry in everyone if entry.label == own)
    limit_s = TIME_FACTOR * agent.score["decision_s"] if agent else 0.0
    # No rule is too slow, or a constant answer would be ahead for want of a rival.
    quick = best(e for e in rivals if e.kind == RULE or e.score["decision_s"] <= limit_s)
    in_its_time, in_any_time = (
        _lead(agent, rival, results["best_known"][task]["utility"]) if agent and rival else None
        for rival in (quick, best(rivals))
    )
    rule = best(entry for entry in rivals if entry.kind == RULE)
    stock_ppo = best(entry for entry in shipped if entry.name == STOCK_PPO)
    return Standing(task, rule, best(rivals), stock_ppo, learned, agent, in_its_time, in_any_time)


def entries(results: Results, task: str) -> list[Entry]:
    """Return the policies that played a task in this run, and then the published ones."""
    played = [
        Entry(label, label, results["kinds"][label], scores[task])
        for label, scores in results["results"].items()
        if scores[task]["status"] == PLAYED
    ]
    published = results["published"].get(task, {})
    return played + [Entry(k, one["name"], one["kind"], one) for k, one in published.items()]


def best(some: Iterable[Entry]) -> Entry | None:
    """Return the one with the highest reward, and the first of several that earn the same."""
    return max(some, key=lambda entry: round(entry.score["reward"], 4), default=None)


def _lead(agent: Entry, rival: Entry, utility: float) -> Lead:
    if interval := agent.score.get("lead_intervals", {}).get(rival.label):
        width = interval[1] - interval[0]
    else:  # version 1 stored only the gaps' intervals, and the paired one is no wider than both
        ends = [entry.score["gap_interval"] for entry in (agent, rival)]
        width = sum(high - low for low, high in ends)
    lead = agent.score["reward"] - rival.score["reward"]
    return Lead(rival, 100 * lead / utility, 50 * width / utility)

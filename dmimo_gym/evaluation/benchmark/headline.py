"""The table that answers the benchmark's question, with a row for each task."""

from collections import Counter
from typing import NamedTuple

from dmimo_gym.evaluation.benchmark import remarks
from dmimo_gym.evaluation.benchmark.suite import SUITE
from dmimo_gym.evaluation.benchmark.tables import edition, marked, milliseconds
from dmimo_gym.evaluation.benchmark.verdicts import (
    AHEAD,
    BEHIND,
    LEAST_LEAD_PERCENT,
    TIE,
    TIME_FACTOR,
    Entry,
    Lead,
    Standing,
    standing,
)
from dmimo_gym.evaluation.rendering import Table
from dmimo_gym.evaluation.tables import Results

Cell = tuple[str, str]  # the main thing, and what follows it or stands below it
_EMPTY = ("-", "")
_LEARNING = "Learning"


class Headline(NamedTuple):
    """The standings of the user's policy `own`, or with None those of the best learned policies."""

    results: Results
    own: str | None
    standings: list[Standing]

    @property
    def subject(self) -> str:
        """Whom the verdicts are on."""
        return _LEARNING if self.own is None else self.own

    def answer(self) -> str:
        """Return the verdicts, counted."""
        rivals = {
            "Against the best optimiser at about its time": [s.in_its_time for s in self.standings],
            "Against the best at any time": [s.in_any_time for s in self.standings],
        }
        subject, sentences = _LEARNING.lower() if self.own is None else self.own, []
        for against, leads in rivals.items():
            if counts := Counter(lead.verdict for lead in leads if lead):
                sentences.append(
                    f"{against}, {subject} is ahead on {counts[AHEAD]} of {counts.total()} "
                    f"task{'s' if counts.total() > 1 else ''}, ties on {counts[TIE]} and is behind "
                    f"on {counts[BEHIND]}."
                )
                subject = "it"
        return " ".join(sentences)

    def table(self, stacked: bool = False) -> Table:
        """Return the table. If it is `stacked`, each task takes two narrow lines."""
        headers = ["Task", "Best rule", "Best optimiser at\nabout its time"]
        headers += ["Best optimiser\nat any time", "Stock\nPPO"]
        headers += ["Best learned"] if self.own is None else ["Best shipped\nlearned", self.own]
        headers += ["Verdict at\nits time", "Verdict at\nany time"]
        rows = []
        for cells in map(self._cells, self.standings):
            lines = zip(*cells, strict=True) if stacked else [[" ".join(cell) for cell in cells]]
            rows += [[text.strip() for text in line] for line in lines]
        caption = (
            f"{edition(self.results)}. Each figure is the gap to the best known solutions in %, so "
            "lower is better. Times are for one decision."
        )
        if draw_s := self.results.get("draw_s"):
            caption += f" A draw, our unit of a machine's speed, took {milliseconds(draw_s)} ms."
        return Table(caption, headers, rows, self._remarks(), text_columns=len(headers))

    def _cells(self, row: Standing) -> list[Cell]:
        quick = row.in_its_time and row.in_its_time.rival
        cells = [(row.task + (remarks.FORESIGHT if SUITE[row.task].foresight else ""), "")]
        cells += [_cell(row.rule), _cell(quick), _cell(row.optimiser, timed=True)]
        cells += [_cell(row.stock_ppo, named=False), _cell(row.learned, timed=self.own is None)]
        if self.own is not None:
            status = self.results["results"][self.own][row.task]["status"]
            cells.append(_cell(row.agent, named=False, timed=True) if row.agent else (status, ""))
        return [*cells, _verdict(row.in_its_time), _verdict(row.in_any_time)]

    def _remarks(self) -> list[str]:
        agent = "the best learned policy" if self.own is None else self.own
        found = [
            f"A verdict gives the lead of {agent} in %, with its paired 95% interval. It is a tie "
            f"if the interval holds 0, or if the lead is under {LEAST_LEAD_PERCENT}% either way.",
            f"At about its time means in at most {TIME_FACTOR} times its time. A rule stands in "
            "where no optimiser does better. A slightly slower one may erase a large lead, so read "
            "both verdicts.",
        ]
        if self.own is None and (bare := [row.task for row in self.standings if not row.learned]):
            found.append(f"No learned policy here was made for {remarks.listed(bare)}.")
        if any(row.agent and "lead_intervals" not in row.agent.score for row in self.standings):
            found.append("This file holds no paired intervals, so these are bounds on them.")
        shown = [entry for row in self.standings for entry in _shown(row)]
        if published := sorted({entry.name for entry in shown if entry.is_published}):
            found.append(
                f"From the leaderboard, on the same networks: {remarks.listed(published)}. Their "
                "times are estimates for this machine. To measure one, add it to the command."
            )
        return found + remarks.of_marks(self.results, shown)


def headlines(results: Results) -> list[Headline]:
    """Return one for each of the user's own policies, or else the one on learning."""
    return [
        Headline(results, own, [standing(results, task, own) for task in results["tasks"]])
        for own in results["own"] or [None]
    ]


def _shown(row: Standing) -> list[Entry]:
    quick = row.in_its_time and row.in_its_time.rival
    every = (row.rule, quick, row.optimiser, row.stock_ppo, row.learned, row.agent)
    return [entry for entry in every if entry]


def _cell(entry: Entry | None, named: bool = True, timed: bool = False) -> Cell:
    if entry is None:
        return _EMPTY
    gap = f"{entry.score['gap_percent']:z.2f}"
    time = f"{milliseconds(entry.score['decision_s'])} ms" if timed else ""
    if not named:
        return marked(gap, entry), time and f"({time})"
    return f"{gap} {marked(entry.name, entry)}", time and f"({time})"


def _verdict(lead: Lead | None) -> Cell:
    return (lead.verdict, f"{lead.percent:+z.2f} ± {lead.half_width:.2f}") if lead else _EMPTY

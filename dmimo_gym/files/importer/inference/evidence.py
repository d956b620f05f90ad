"""How any question about a file is settled: by flags, then by evidence, then by convention."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

from dmimo_gym.questions import Keywords, QuestionError
from dmimo_gym.wording import listed

Answer = TypeVar("Answer")
Basis = Literal["flag", "evidence", "convention"]


class Clue(NamedTuple):
    """The answers that something in the file allows. A hint yields to what is firm."""

    allowed: Collection[Any]
    reason: str
    firm: bool = True
    ambiguous: bool = False  # whether its words may mean something else


class Choice(NamedTuple):
    """One settled question."""

    topic: str
    value: str
    basis: Basis
    reason: str


@dataclass
class Record:
    """What has been settled so far, and the `load_networks` keywords that would pin it."""

    choices: list[Choice] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    keywords: Keywords = field(default_factory=dict)
    doubtful: tuple[Keywords, ...] = ()  # a choice that was warned of, and its alternative

    def choose(self, topic: str, value: object, basis: Basis, reason: str, **pins: Any) -> None:
        """Note a choice, with the keywords that pin it."""
        self.choices.append(Choice(topic, str(value), basis, reason))
        self.keywords |= pins

    def follow(self, topic: str, value: object, **pin: Any) -> None:
        """Note a choice that one flag made, which is given as its keyword."""
        (keyword,) = pin
        self.choose(topic, value, "flag", f"--{keyword.replace('_', '-')} says so", **pin)

    def warn(self, *messages: str) -> None:
        """Note doubts, each once."""
        self.warnings = list(dict.fromkeys([*self.warnings, *messages]))


def weigh(
    answers: Sequence[Answer],
    clues: Iterable[Clue],
    ask: Callable[[str, list[Answer]], QuestionError],
    record: Record,
) -> tuple[list[Answer], list[Clue]]:
    """Return the answers that the clues leave, and the clues that told.

    `answers` are those that the user's flags allow. A firm clue that allows none of them is
    overruled aloud. Firm clues that contradict each other become a question, by `ask`.
    """
    left, told = list(answers), list[Clue]()
    for clue in sorted(clues, key=lambda clue: not clue.firm):
        agreed = [answer for answer in left if answer in clue.allowed]
        possible = [answer for answer in answers if answer in clue.allowed]
        if agreed:
            left = agreed
            if len(possible) < len(answers):
                told.append(clue)
        elif clue.firm and possible:
            raise ask(f"{reasons(told)}, but {clue.reason}", [*left, *possible])
        elif clue.firm:
            record.warn(f"followed the flags, although {clue.reason}")
    return left, told


def reasons(clues: Iterable[Clue]) -> str:
    """Return the first few reasons as one clause."""
    return listed(list(dict.fromkeys(clue.reason for clue in clues))[:4])

"""Ask the user what an input leaves open, and offer complete commands that would settle it."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from dmimo_gym.errors import InputError
from dmimo_gym.escaping import command_line, printable

Keywords = dict[str, Any]
# From keywords to words for what they give, or else to the answers to the next question.
Outcome = Callable[[Keywords], str | Sequence[Keywords]]
_MOST_QUESTIONS = 6  # that one offer answers


class QuestionError(InputError):
    """One open question. Each of `answers` would settle it, and the likeliest comes first."""

    def __init__(self, cause: str, *answers: Keywords) -> None:
        super().__init__(cause)
        self.answers = answers


class Offer(NamedTuple):
    """Keywords that were seen to settle every question, and what they give."""

    keywords: Keywords
    outcome: str


class UnsettledError(InputError):
    """What the user is told: the cause, and then the command `words` as each offer amends it."""

    def __init__(self, cause: str, offers: Sequence[Offer] = (), words: Sequence[str] = ()) -> None:
        super().__init__("\n".join([cause, *offer_lines(offers, words)]))
        self.cause, self.offers = cause, offers


def find_offers(outcome: Outcome, answers: Sequence[Keywords]) -> list[Offer]:
    """Try the answers, and those to the questions that follow, and return two that end well."""
    tried: list[Keywords] = [{}]

    def follow(answers: Sequence[Keywords], said: Keywords, depth: int) -> Iterator[Offer]:
        begun = []
        for answer in answers[: _MOST_QUESTIONS - depth]:
            if (keywords := said | answer) in tried:
                continue
            tried.append(keywords)
            if isinstance(result := outcome(keywords), str):
                yield Offer(keywords, result)
            else:  # one for each answer to this question, before any second one
                begun.append(follow(result, keywords, depth + 1))
                yield from islice(begun[-1], 1)
        yield from chain(*begun)

    offers = list(islice(follow(answers, {}, 0), 2))
    if len(offers) == 2 and offers[0].outcome == offers[1].outcome:
        only_adds_a_flag = offers[0].keywords.items() <= offers[1].keywords.items()
        return offers[:1] if only_adds_a_flag else offers
    return offers


def offer_lines(offers: Sequence[Offer], words: Sequence[str]) -> list[str]:
    """Return a line on each offer's outcome, and a line with its command."""
    lines = []
    for keywords, outcome in offers:
        command = command_line(["dmimo", *amended(words, keywords)])
        lines += [f"If it holds {outcome}:", f"  {command}"]
    return list(map(printable, lines))


def amended(words: Sequence[str], keywords: Keywords) -> list[str]:
    """Return a command's words with these keywords as flags, in place of any that it had."""
    end = words.index("--") if "--" in words else len(words)  # no flag is read after that
    added = flag_words(keywords)
    replaced = set(added[::2])
    kept = [
        word
        for word, before in zip(words[:end], ["", *words], strict=False)
        if word.partition("=")[0] not in replaced and before not in replaced
    ]
    return [*kept, *added, *words[end:]]


def flag_words(keywords: Mapping[str, Any]) -> list[str]:
    """Return keywords as the words of a command line."""
    words = []
    for name, value in keywords.items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return words


def solve_words(path: Any, keywords: Keywords, scenario: Any) -> list[str]:
    """Return the command that reads a file as a call of `load_networks` does."""
    fields = keywords["fields"]
    given = {
        k: _text(value) for k, value in keywords.items() if value is not None and k != "fields"
    }
    given = {name: value for name, value in given.items() if name != "seed" or value != "0"}
    if isinstance(scenario, str | os.PathLike):
        given["scenario"] = os.fspath(scenario)
    settings = (word for name, value in fields.items() for word in ("--set", f"{name}={value}"))
    return ["solve", os.fspath(path), *flag_words({k: v for k, v in given.items() if v}), *settings]


def _text(value: Any) -> Any:
    """Return a keyword's value as its flag takes it."""
    if isinstance(value, Mapping):
        return ",".join(f"{k}={v}" for k, one in value.items() for v in _listed(one))
    return value if isinstance(value, bool) else ",".join(map(str, _listed(value)))


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]

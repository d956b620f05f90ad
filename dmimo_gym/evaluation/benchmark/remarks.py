"""What is said under the benchmark's tables, each thing once."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from dmimo_gym import wording
from dmimo_gym.evaluation.benchmark.suite import NEWEST_SUITE, SUITE
from dmimo_gym.evaluation.benchmark.verdicts import CANNOT_PLAY, FAILED, Entry
from dmimo_gym.evaluation.tables import Results, seeds_remarks
from dmimo_gym.policies.base import RULE

OTHER_TASK, FORESIGHT = "†", "‡"
_PERCENT = re.compile(r"\d+(?:\.\d+)?%")


def listed(words: Sequence[str]) -> str:
    """Return "a, b and c", with none left out."""
    return wording.listed(words, most=len(words))


def is_marked(entry: Entry) -> bool:
    """Return whether a policy was made for another task. A rule is made for none in particular."""
    return entry.kind != RULE and not entry.score["made_for_task"]


def of_marks(results: Results, shown: Iterable[Entry]) -> list[str]:
    """Explain the marks that these policies and the run's tasks bear."""
    found = [f"{OTHER_TASK} Not made for this task."] if any(map(is_marked, shown)) else []
    knowing: dict[str, list[str]] = {}
    for task in results["tasks"]:
        if foresight := SUITE[task].foresight:
            knowing.setdefault(foresight, []).append(task)
    if knowing:
        known = ", and ".join(f"{what} on {listed(tasks)}" for what, tasks in knowing.items())
        found.append(
            f"{FORESIGHT} The best known solutions know {known}. No policy can, so compare with "
            "the best policy in the row."
        )
    return found


def of_newer_suite(results: Results) -> list[str]:
    """Mention the tasks that a newer suite adds."""
    added = [name for name, entry in SUITE.items() if entry.suite > results["suite_version"]]
    hint = f"Suite {NEWEST_SUITE} adds {{}}: run it with --suite {NEWEST_SUITE}."
    return [hint.format(listed(added))] if added else []


def of_policies(results: Results, explained: Collection[str]) -> list[str]:
    """Return failures, records and warnings. What several policies or tasks share is said once.

    Args:
        explained: The policies of which to say why they cannot play, or were made for another task.
    """
    said: dict[str, dict[str, list[str]]] = {}  # the tasks, by sentence and policy
    percents: dict[str, set[str]] = {}
    for task in results["tasks"]:
        for label, text in _sentences(results, task, explained):
            if label and len(found := _PERCENT.findall(text)) == 1:  # it may differ by policy
                text = _PERCENT.sub("\0", text)
                percents.setdefault(text, set()).update(found)
            said.setdefault(text, {}).setdefault(label, []).append(task)
    remarks = [
        _remark(text.replace("\0", _span(percents.get(text, ()))), places)
        for text, places in said.items()
    ]
    return remarks + seeds_remarks(results)


def _sentences(
    results: Results, task: str, explained: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Yield a policy's label and what is said of it, or "" and a whole sentence."""
    unsaid = set()
    for label, scores in results["results"].items():
        score = scores[task]
        if label not in explained:
            unsaid |= set(score.get("other_task_notes") or ())
        if score["status"] == CANNOT_PLAY and label in explained:
            reason = score["error"].partition(": ")[2].removeprefix(f"{label} refuses this task: ")
            yield label, f"cannot play: {reason}"
        elif score["status"] == FAILED:
            yield label, f"failed {score['error']}"
        elif count := score.get("beats_best_known"):
            stored = results["better_files"].get(task)
            share = f"{count} of {results['best_known'][task]['networks']} networks"
            where = f". The better decisions are stored in {stored}" if stored else ""
            yield label, f"beats the best known solution on {share}{where}"
    longest_first = sorted(results["policies"], key=len, reverse=True)
    for warning in results["warnings"].get(task, []):
        if warning not in unsaid:
            label = next((one for one in longest_first if warning.startswith(f"{one} ")), "")
            yield label, warning.removeprefix(f"{label} ")


def _remark(text: str, places: dict[str, list[str]]) -> str:
    groups: dict[str, list[str]] = {}
    for label, tasks in places.items():
        groups.setdefault(", ".join(tasks), []).append(label)
    each = "each of " if len(places) > 1 else ""
    if len(groups) == 1:
        ((where, labels),) = groups.items()
        return f"On {where}: {each}{listed(labels)} {text}".replace(":  ", ": ", 1)
    subjects = [f"{', '.join(labels)} (on {where})" for where, labels in groups.items()]
    return f"Each of {listed(subjects)} {text}"


def _span(percents: Collection[str]) -> str:
    ordered = sorted(percents, key=lambda text: float(text[:-1]))
    return " to ".join(dict.fromkeys(ordered[:1] + ordered[-1:]))

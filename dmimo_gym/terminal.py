"""Tables for standard output, and progress and notes for standard error."""

import io
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from dmimo_gym.escaping import printable

_PLAIN_PROGRESS_EVERY_S = 5.0
_PATIENCE_S = 1.0
_SPELT_OUT = {"Δ": "Delta", "\N{MULTIPLICATION SIGN}": "x", "±": "+-", "†": "^", "‡": "#"}
_LOGGER = logging.getLogger("dmimo_gym")


def note(message: str) -> None:
    """Tell the user something beside the results. Unless logging is set up, it goes to stderr."""
    _LOGGER.warning("%s", printable(message))


def displayable(text: str) -> str:
    """Return `text` as standard output can carry it, which on Windows may be in a code page."""
    text, encoding = printable(text), getattr(sys.stdout, "encoding", None) or "utf-8"
    if text.isascii():
        return text
    for sign, spelt in _SPELT_OUT.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelt)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def text_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)
) -> str:
    """Return a plain table that is never cut to a terminal's width. Columns `left` hold text."""
    table = Table(box=box.Box("    \n" * 2 + " -  \n" + "    \n" * 5, ascii=True), show_edge=False)
    table.pad_edge, table.collapse_padding = False, True
    for index, header in enumerate(headers):
        title = Text("\n".join(map(displayable, header.split("\n"))))
        table.add_column(title, justify="left" if index in left else "right")
    for row in rows:
        table.add_row(*(Text(displayable(cell)) for cell in row))
    buffer = io.StringIO()
    Console(file=buffer, width=100_000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


@contextmanager
def progress(title: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that adds to the work done: a bar in a terminal, and lines in a log."""
    if not shown:
        yield lambda amount: None
    elif sys.stderr.isatty():
        parts = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
        console = Console(stderr=True)
        with Progress(*parts, TimeRemainingColumn(), console=console, redirect_stdout=False) as bar:
            task = bar.add_task(printable(title), total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        done, last_s = 0, time.monotonic()

        def advance(amount: int) -> None:
            nonlocal done, last_s
            before, done = done, min(done + amount, total)
            if before < done == total or time.monotonic() > last_s + _PLAIN_PROGRESS_EVERY_S:
                last_s = time.monotonic()
                print(f"{printable(title)}: {done}/{total}", file=sys.stderr, flush=True)

        yield advance


@contextmanager
def working(title: str, shown: bool = True) -> Iterator[Callable[[str], None]]:
    """Say what is going on, once it has taken a second. Yield a function that changes the title.

    It is for steps of unknown length. The kernels release the GIL, so a thread can speak meanwhile.
    """
    titles, done, started_s = [title], threading.Event(), time.monotonic()

    def speak() -> None:
        wait_s = _PATIENCE_S
        while not done.wait(wait_s):
            elapsed_s = time.monotonic() - started_s
            print(f"{printable(titles[-1])} ({elapsed_s:.0f} s)", file=sys.stderr, flush=True)
            wait_s = max(_PLAIN_PROGRESS_EVERY_S, elapsed_s / 10)

    speaker = threading.Thread(target=speak if shown else None, daemon=True)
    speaker.start()
    try:
        yield titles.append
    finally:
        done.set()
        speaker.join()

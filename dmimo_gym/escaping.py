"""Keep a user's text as text in a terminal, a shell, a spreadsheet, LaTeX, Markdown and a plot."""

import csv
import io
import os
import re
import shlex
import unicodedata
from collections.abc import Iterable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # these would extend a \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "Δ": r"$\Delta$",
    "±": r"$\pm$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
}
_MARKUP = re.compile(r"[\\`*<>&$~{]|^#|(?<![^\W_])_|_(?![^\W_])|\][(\[:]")
_BARE_WORD = re.compile(r"--?[\w-]+|[\w./][\w./:=+-]*")
_LIVE_IN_DOUBLE_QUOTES = re.compile(r'[$`"!“”„]|\\\\|\\$')


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cf", "Cs")
        else character
        for character in text
    )


def latex(text: str) -> str:
    """Escape text for LaTeX."""
    return "".join(_LATEX.get(character, character) for character in printable(text))


def markdown(text: str) -> str:
    """Escape text for a line or a table cell of Markdown, so that it still reads well as it is.

    A word that could be markup is set as code, since dialects disagree on most backslashes.
    """

    def word(found: re.Match[str]) -> str:
        if not _MARKUP.search(found[0]):
            return found[0]
        fence = "`" * (1 + max(map(len, re.findall("`+", found[0])), default=0))
        padding = " " if len(fence) > 1 or found[0].endswith("\\") else ""
        return f"{fence}{padding}{found[0]}{padding}{fence}"

    return re.sub(r"[^\s|]+", word, printable(text)).replace("|", r"\|")


def command_line(words: Iterable[str]) -> str:
    """Return a command that POSIX shells, cmd and PowerShell all split into these words.

    They share only double quotes. A word that is not safe in those is quoted for this system.
    """
    return " ".join(map(_shell_word, words))


def _shell_word(word: str) -> str:
    if _BARE_WORD.fullmatch(word):
        return word
    if not _LIVE_IN_DOUBLE_QUOTES.search(word):
        return f'"{word}"'
    if os.name != "nt":
        return shlex.quote(word)
    if re.search("[$`“”„]", word):  # PowerShell would act on these, and cmd has no other quotes
        return "'" + word.replace("'", "''") + "'"
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word)  # backslashes escape only before a quote
    return '"' + doubled.replace('"', '""') + '"'


def plot_label(text: str) -> str:
    """Escape text for Matplotlib, which reads dollar signs as mathematics."""
    return printable(text).replace("$", r"\$")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return CSV in which no text cell runs as a spreadsheet's formula."""

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return buffer.getvalue()

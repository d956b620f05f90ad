import subprocess
import sys
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from dmimo_gym import escaping

WORDS = ["a b", "generalist[passes=3]", "m=a,b", "it's", r"runs\a", "<x>", "fp@large", "50%", ""]
AWKWARD = ["$HOME", 'say "hi"', "`id`", "wow!", "end\\", r"\\server\share"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_posix_shell_reads_a_printed_command_back():
    line = escaping.command_line(["printf", r"%s\n", *WORDS, *AWKWARD])
    printed = subprocess.run(["sh", "-c", line], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == WORDS + AWKWARD


def test_ordinary_words_get_the_only_quotes_that_cmd_knows():
    plain = ["dmimo", "./ppo", "--set", "min_se=0.3", "own:Policy"]
    assert escaping.command_line(plain) == " ".join(plain)
    assert escaping.command_line(WORDS) == " ".join(f'"{word}"' for word in WORDS)


def test_on_windows_awkward_words_follow_its_rules(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(escaping.os, "name", "nt")
        line = escaping.command_line(AWKWARD)
    assert line == r''''$HOME' "say ""hi""" '`id`' "wow!" "end\\" "\\server\share"'''


@pytest.mark.parametrize(
    "text", ["<b>x</b> *y* _z_ a_b", "a|b", "[x](y) [0.1, 0.2]", "`a` ``b", "&amp; $x$", "a\\|b"]
)
def test_markdown_shows_text_as_it_is_with_no_entities(text):
    escaped = escaping.markdown(text)
    page = MarkdownIt().enable("table").render(f"| a | b |\n|---|---|\n| {escaped} | end |")
    first, second = ElementTree.fromstring(page).iter("td")
    assert ("".join(first.itertext()), second.text) == (text, "end")
    assert "&#" not in escaped and {one.tag for one in first.iter()} <= {"td", "code"}

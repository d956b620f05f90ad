import csv
import io
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from dmimo_gym import compare, load_results

LABELS = [
    "<b>",
    "=1+1",
    "a_b%",
    "[red]",
    "$x^{$",
    "_x\x1b[2J",
    "<script>document.body.remove()</script>",
]
SHOWN = [label.replace("\x1b", r"\x1b") for label in LABELS]

# Appended to a copy of the page, to ask the browser what it laid out.
PROBE = """<script>addEventListener("load", () => document.title = "drawn " +
    [...document.images].filter(i => i.naturalWidth > 300 && i.clientWidth > 300).length +
    " overflow " + (document.documentElement.scrollWidth > innerWidth))</script>"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return folder, compare(dict.fromkeys(LABELS, "dcc"), scenario="small", drops=3, out=folder)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.sources = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def browse(path, profile):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on PATH")
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --disable-quic --window-size=1200,900 --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={profile}", path.as_uri()]
    return Page(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)


def test_the_report_stands_alone_in_a_browser(written, tmp_path):
    folder, comparison = written
    page = browse(folder / "report.html", tmp_path / "profile")
    assert set(SHOWN) <= set(page.texts)
    assert not {"b", "script", "link"} & set(page.tags)
    assert comparison.command in page.texts
    assert f"{comparison.summary()['fp']['reward']:.2f}" in page.texts
    assert all(source.startswith("data:image/png") for source in page.sources)

    html = (folder / "report.html").read_text().replace("Content-Security-Policy", "none")
    (tmp_path / "probed.html").write_text(html + PROBE)
    assert "drawn 4 overflow false" in browse(tmp_path / "probed.html", tmp_path / "profile").texts


def test_labels_stay_text_in_the_terminal_the_spreadsheet_and_latex(written):
    folder, comparison = written
    assert [line.split()[0] for line in str(comparison).splitlines()[-8:-1]] == SHOWN
    with (folder / "table.csv").open() as file:
        assert [row["policy"] for row in csv.DictReader(file)][:4] == [
            "<b>",
            "'=1+1",
            "a_b%",
            "[red]",
        ]
    firsts = [
        line.split(" & ")[0] for line in (folder / "table.tex").read_text().splitlines()[5:10]
    ]
    assert firsts == [
        r"\textless{}b\textgreater{}",
        "=1+1",
        r"a\_b\%",
        "{[}red{]}",
        r"\$x\textasciicircum{}\{\$",
    ]


def test_a_notebook_shows_the_table_with_labels_as_text(written):
    page = Page(written[1]._repr_html_())
    assert {*SHOWN, "Δ reward vs fp [95% CI]"} <= set(page.texts)
    assert "table" in page.tags and not {"b", "script"} & set(page.tags)


def test_the_table_suits_a_console_without_greek(written, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert b"Delta reward vs fp" in str(written[1]).encode("cp1252")


def test_files_that_another_program_locks_lose_no_comparison(dmimo, monkeypatch, caplog):
    def as_on_windows(source, target, replace=os.replace):
        if str(target).endswith((".csv", ".pdf")):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    ran = dmimo("compare dcc --reference dcc --scenario small --drops 1 --out run")
    assert ran.status == 0 and ran.out == f"{load_results('run')}\n"
    assert "table.csv: another program" in caplog.text and os.path.exists("run/report.html")

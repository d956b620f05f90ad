"""A table of text, and its forms for a terminal, LaTeX, Markdown and HTML."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any, NamedTuple

from dmimo_gym import escaping, terminal


class Table(NamedTuple):
    """Cells hold plain text, which each form escapes. Headers may hold line breaks."""

    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()
    text_columns: int = 1  # the leading ones, which align left

    @property
    def one_line_headers(self) -> list[str]:
        """The headers without their line breaks."""
        return [header.replace("-\n", "-").replace("\n", " ") for header in self.headers]

    def text(self) -> str:
        """Return the table for a terminal."""
        body = terminal.text_table(self.headers, self.rows, range(self.text_columns))
        caption, *remarks = map(terminal.displayable, [self.caption, *self.remarks])
        return "\n".join([caption, "", body, *remarks])

    def latex(self) -> str:
        """Return a `tabular` that needs no package."""

        def line(row: Iterable[str]) -> str:
            return " & ".join(map(escaping.latex, row)) + r" \\"

        columns = "l" * self.text_columns + "r" * (len(self.headers) - self.text_columns)
        lines = [
            *(f"% {escaping.latex(remark)}" for remark in [self.caption, *self.remarks]),
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            line(self.one_line_headers),
            r"\hline",
            *map(line, self.rows),
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"

    def markdown(self) -> str:
        """Return the caption, the table and a list of the remarks."""
        rows = [list(map(escaping.markdown, row)) for row in [self.one_line_headers, *self.rows]]
        columns = []
        for index, cells in enumerate(zip(*rows, strict=True)):  # lined up, to be read as text
            width, is_text = max(3, *map(len, cells)), index < self.text_columns
            header, *rest = (c.ljust(width) if is_text else c.rjust(width) for c in cells)
            columns.append([header, ("-" if is_text else ":").rjust(width, "-"), *rest])
        body = "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
        remarks = "\n".join(f"- {escaping.markdown(remark)}" for remark in self.remarks)
        return "\n\n".join(filter(None, [escaping.markdown(self.caption), body, remarks]))

    def html(self) -> str:
        """Return a fragment that needs no style sheet."""
        return render("table.html.jinja", table=self)


class TableDisplay(ABC):
    """Shows results as their tables when they are printed, and in IPython and notebooks."""

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._tables())


def render(template: str, **values: Any) -> str:
    """Fill one of this package's HTML templates, escaping every value."""
    return _templates().get_template(template).render(**values)


@functools.cache
def _templates() -> Any:
    import jinja2  # an environment alone does not need it

    def shown(value: object) -> object:
        plain = not isinstance(value, str) or value.isprintable()
        return value if plain else escaping.printable(str(value))

    folder = resources.files(__package__)
    loader = jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8"))
    return jinja2.Environment(loader=loader, autoescape=True, finalize=shown)

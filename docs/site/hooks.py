"""What MkDocs needs to build the site from files that also read well in a checkout."""

import html
import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_LINK = re.compile(r"(?<=\]\()(?!http|#)[^)\s]+")


def on_files(files: Files, config: Any) -> Files:
    """Add the pages whose text lives outside `docs/`."""
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8"),
        "examples/index.md": _examples(),
        "examples/tutorial.md": _notebook(ROOT / "examples/tutorial.ipynb"),
        **{f"{name}.txt": (ROOT / name).read_text("utf-8") for name in ("LICENSE", "CITATION.cff")},
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links between the repository's files at the site's pages."""
    up = "../" * page.file.src_uri.count("/")
    return _LINK.sub(lambda link: up + _in_site(link[0]), markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Typeset equations as MathML, which a browser draws with no script."""
    display = {"span": "inline", "div": "block"}
    return _MATH.sub(
        lambda math: convert(html.unescape(math[2]), display=display[math[1]]), content
    )


def on_post_page(output: str, page: Any, **_: Any) -> str:
    """Load the search's worker before the theme asks for it."""
    up = "../" * page.file.src_uri.count("/")
    return output.replace("</head>", f'<script src="{up}search/worker.js"></script></head>', 1)


def on_post_build(config: Any) -> None:
    """Let the search run from a folder, where a browser fetches neither an index nor a worker."""
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index};", "utf-8")
    worker = next(site.glob("assets/javascripts/workers/search.*.min.js")).read_text("utf-8")
    script = (
        f"const searchWorker = URL.createObjectURL(new Blob([{json.dumps(worker)}]));\n"
        "Worker = class extends Worker { constructor() { super(searchWorker); } };\n"
    )
    (site / "search/worker.js").write_text(script, "utf-8")


def _in_site(target: str) -> str:
    target = target.removeprefix("../").removeprefix("docs/")
    if target in ("LICENSE", "CITATION.cff"):
        return f"{target}.txt"
    if example := re.fullmatch(r"examples/(\w+)\.py", target):
        return f"examples/index.md#{example[1]}"
    return "examples/index.md" if target == "examples" else target.replace(".ipynb", ".md")


def _examples() -> str:
    sections = [
        f"## {path.stem}\n\n```python\n{path.read_text('utf-8')}```"
        for path in sorted(ROOT.glob("examples/*.py"))
    ]
    return "\n\n".join(["# Examples", "Run each as `python examples/NAME.py`.", *sections])


def _notebook(path: Path) -> str:
    cells = json.loads(path.read_text("utf-8"))["cells"]
    texts = [("".join(cell["source"]), cell["cell_type"]) for cell in cells]
    blocks = [f"```python\n{text}\n```" if kind == "code" else text for text, kind in texts]
    return "\n\n".join([*blocks, f"To run these cells, open `examples/{path.name}`."])

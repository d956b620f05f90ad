import gc
import json
from dataclasses import dataclass

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from dmimo_gym.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all of torch, pandas and Dask


@pytest.fixture(autouse=True)
def blank_pictures(request, monkeypatch):
    """Build every figure, but render it only for a test marked `renders`, as that takes 1 s."""
    marker, save = request.node.get_closest_marker("renders"), Figure.savefig

    def save_or_skip(figure, target, format=None, **options):
        if format is None or (marker and format in marker.args):
            save(figure, target, format=format, **options)

    monkeypatch.setattr(Figure, "savefig", save_or_skip)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def assert_refused(self, *words):
        """A user's mistake: status 2, and one line that names the cause."""
        lines = [line for line in self.err.splitlines() if line.startswith("dmimo: ")]
        assert (self.status, self.out, len(lines)) == (2, "", 1), self.err
        assert "Traceback" not in self.err
        for word in words:
            assert word in lines[0]


@pytest.fixture
def dmimo(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder. A string is split at its spaces."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(words, *more):
        status = main([*words.split(), *map(str, more)])
        return Ran(status, *capsys.readouterr())

    return run

"""Open the folder of a finished run."""

import json
from contextlib import suppress
from pathlib import Path

from dmimo_gym.evaluation.benchmark.scores import FORMAT, BenchmarkResults
from dmimo_gym.evaluation.benchmark.stored import load_benchmark
from dmimo_gym.evaluation.journal import load_comparison
from dmimo_gym.evaluation.results import Comparison
from dmimo_gym.storage import SETTINGS, PathLike


def load_results(folder: PathLike) -> Comparison | BenchmarkResults:
    """Read what `compare` or `benchmark` stored in its `out` folder, in this or an older release.

    Args:
        folder: That folder. A sweep has one for each value, and a benchmark also one for each task.

    Returns:
        What the run returned: a `Comparison`, or for a benchmark's own folder `BenchmarkResults`.

    Raises:
        InputError: If the folder holds no finished run, is damaged, or is from a newer release.

    Examples:
        >>> first = dmimo_gym.compare(
        ...     "dcc", scenario="small", drops=2, reference="dcc", out="run", progress=False
        ... )
        >>> dmimo_gym.load_results("run").summary() == first.summary()
        True
    """
    path = Path(folder)
    return load_benchmark(path) if _is_benchmark(path) else load_comparison(path)


def _is_benchmark(folder: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):  # the reader then says what is wrong
        return bool(json.loads((folder / SETTINGS).read_bytes()).get("format") == FORMAT)
    return False

"""The project as a newcomer meets it: the wheel, the README, the docs and the examples."""

import csv
import graphlib
import importlib.util
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
import types
import zipfile
from pathlib import Path
from unittest.mock import patch

import grimp
import gymnasium as gym
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from scipy.io import savemat
from scipy.stats import hmean
from support import drops, run_python

import dmimo_solvers
from dmimo_gym import __version__, load_scenario, policy_names
from dmimo_gym.envs.ids import ENV_TYPES
from dmimo_gym.evaluation.benchmark.leaderboard import leaderboard_page
from dmimo_gym.evaluation.benchmark.published import read_published
from dmimo_gym.evaluation.benchmark.solutions import digest, read_best_known
from dmimo_gym.evaluation.benchmark.suite import FIRST_SEED, SUITE
from dmimo_gym.evaluation.run.referee import Referee
from dmimo_gym.model import goals, scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXTRAS = ["torch", "stable_baselines3", "pandas", "h5py", "pyarrow", "pettingzoo", "minari"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def gain_file(dmimo):
    savemat("gains.mat", {"beta": np.stack([n.gain for n in drops(5, "small")], axis=-1)})


def test_importing_and_starting_the_command_load_no_heavy_library():
    code = "import sys, dmimo_gym.cli.main as m; m.main(['--version']); print(*sys.modules)"
    assert not {"torch", "cvxpy", "matplotlib"} & set(run_python(code).split())


def test_the_wheel_runs_an_agent_outside_the_checkout_with_no_extras(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = {Path(name).name for name in wheel.namelist()}
    data = [*ROOT.glob("agents/dmimo_agents/shipped/*"), *ROOT.glob("dmimo_gym/**/*.npz")]
    assert data and {path.name for path in data} <= packed
    for folder in (ROOT, ROOT / "agents"):  # compiling again would be most of this test's time
        for kernel in folder.glob("dmimo_*/**/*.nbc"):
            copy = tmp_path / "site" / kernel.relative_to(folder)
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(kernel.read_bytes())
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({EXTRAS}))  # as if not installed\n"
        "import dmimo_agents, dmimo_gym.cli.main as m; assert '/site/' in dmimo_agents.__file__\n"
        "assert m.main('benchmark generalist --tasks paper --json --out run'.split()) == 0"
    )
    variables = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    printed = json.loads(run_python(code, cwd=tmp_path, env=variables))
    assert 0 < printed["results"]["generalist"]["paper"]["gap_percent"] < 1


@pytest.mark.parametrize(
    ("words", "module", "extra"),
    [
        ("train", "torch", "agents"),
        ("collect", "minari", "offline"),
    ],
)
def test_a_missing_extra_says_what_to_install(dmimo, monkeypatch, words, module, extra):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *a: None if n == module else find(n, *a)
    )
    dmimo(words).assert_refused("pip install", f"[{extra}]")


@pytest.fixture
def run_snippets(monkeypatch):
    """Run a page's snippets as one module, and afterwards forget any id that they registered."""
    module = types.ModuleType("snippets")
    monkeypatch.setitem(sys.modules, module.__name__, module)

    def run(page):
        for code in blocks(page, "python"):
            exec(code, vars(module))
        return module

    with patch.dict(ENV_TYPES), patch.dict(gym.registry):
        yield run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_snippets_run_and_its_links_lead_somewhere(page, run_snippets, gain_file, tmp_path):
    run_snippets(page)
    for toml in blocks(page, "toml"):
        (tmp_path / "s.toml").write_text(toml)
        assert load_scenario(tmp_path / "s.toml") != load_scenario()
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_development_pages_task_goal_and_policy_do_what_it_says(run_snippets, monkeypatch):
    page = run_snippets(ROOT / "docs/development.md")
    (network,) = drops(1, "small")

    env = gym.make("DistMIMOOutage-v0", scenario="small", outage_chance=0.5)
    down = env.reset(seed=0)[0][-16:]
    _, reward, *_, info = env.step(np.ones(env.action_space.shape))
    assert 0 < info["num_down"] == down.sum()
    links_left = np.tile(1 - down[:, None], 8)
    assert reward == pytest.approx(network.evaluate(links_left, np.ones(8)).reward)

    monkeypatch.setitem(goals.GOALS, "harmonic", page.GOAL)
    monkeypatch.setattr(scenario, "GOAL_NAMES", tuple(goals.GOALS))
    named, by_function = (
        dmimo_solvers.search(drops(1, "small", goal=goal)[0]).outcome.reward
        for goal in ("harmonic", lambda se: len(se) * hmean(se))
    )
    assert named == pytest.approx(by_function, rel=1e-4)

    env = gym.make("DistMIMO-v0", scenario="small")
    action, _ = page.WithinMargin(env, margin_db=0).predict(env.reset(seed=0)[0])
    links, _ = env.unwrapped.layout.decode_action(action, network)
    assert np.array_equal(links, network.gain == network.gain.max(axis=0))


def test_the_readmes_commands_run(dmimo, gain_file):
    shorter = {
        "compare": "--drops 1",
        "benchmark": "--tasks paper",
        "train": "--steps 16 --drops 1 --checkpoints 1",
    }
    lines = [line for block in blocks(ROOT / "README.md", "sh") for line in block.splitlines()]
    lines += re.findall(r"^\| `(dmimo .*?)`", (ROOT / "README.md").read_text(), re.MULTILINE)
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dmimo ")]
    assert len(commands) > 3
    for words in commands:
        if words[0] != "reproduce":  # which has a test of its own
            ran = dmimo("", *words, *shorter.get(words[0], "").split())
            assert ran.status == 0, ran.err


def run_example(name, capsys, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "arguments", "rising"),
    [
        ("first_episode", [], ["random: reward", "fp: reward", "search: reward"]),
        ("own_policy", [], ["mine", "fp"]),
        ("plain_torch", ["--steps", "31000", "--drops", "5"], ["turns-start", "mine"]),
        ("power_only", ["--steps", "1", "--drops", "5"], ["stock PPO", "fp-power", "search-power"]),
        ("own_goal", [], ["Unweighted:", "Weighted:", "dcc", "search"]),
        ("shared_policy", [], ["networks:", "before,"]),
        ("clone_search", [], ["untrained", "fp", "clone", "search"]),
    ],
)
def test_examples_print_rewards_in_the_expected_order(
    dmimo, tmp_path, capsys, monkeypatch, name, arguments, rising
):
    if name == "clone_search":
        monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
        assert dmimo("collect search --scenario small").status == 0
    printed = run_example(name, capsys, monkeypatch, *arguments)
    rewards = [float(re.search(rf"{label} +(-?\d+\.\d+)", printed)[1]) for label in rising]
    assert (np.diff(rewards) > 0).all(), printed


def test_the_demo_is_the_readmes_first_program_and_rises_above_the_start(dmimo, capsys, tmp_path):
    code = blocks(ROOT / "README.md", "py")[0]
    assert (ROOT / "examples/train_ppo.py").read_text().endswith(f'"""\n\n{code}')
    shorter = {"300_000": "30_000", '"runs/demo"': '"runs/demo", 1, 3', '="fp"': '="fp", drops=5'}
    for written, short in {**shorter, "**settings": "seed=0, **settings"}.items():
        assert written in code
        code = code.replace(written, short)
    exec(code, {})
    rewards = dict(re.findall(r"^(\S+) +(\d+\.\d+)", capsys.readouterr().out, re.MULTILINE))
    assert float(rewards["turns-start"]) < float(rewards["PPO"]) < float(rewards["search"])
    first, *_, last = csv.DictReader((tmp_path / "runs/demo/curve.csv").read_text().splitlines())
    assert float(first["reward"]) == pytest.approx(float(first["turns-start"]), abs=0.1)
    assert float(last["reward"]) > float(first["reward"]) + 0.2


def test_the_notebook_runs_and_its_agent_learns(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    shorter = {
        "points=4, drops=10": "points=1, drops=2",
        '{"mine": model, "search": "search"}, ["paper"]': '"dcc", ["paper"]',
    }
    for written, short in shorter.items():
        (cell,) = (cell for cell in notebook.cells if written in cell.source)
        cell.source = cell.source.replace(written, short)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out["data"] for c in notebook.cells for out in c.get("outputs", ()) if "data" in out]
    picture, curve, table, gaps = shown
    rewards = dict(re.findall(r"^(\S+) +(\d+\.\d+)", table["text/plain"], re.MULTILINE))
    assert float(rewards["fp"]) < float(rewards["mine"]) < float(rewards["search"])
    assert "image/png" in picture and "image/png" in curve and "<table" in gaps["text/html"]


def test_the_leaderboard_is_that_of_its_stored_run_and_of_the_shipped_solutions():
    stored = ROOT / "docs/leaderboard.json"
    page = leaderboard_page(stored, "leaderboard").text
    assert page == (ROOT / "docs/leaderboard.md").read_text("utf-8") and "&#" not in page
    results = json.loads(stored.read_text())
    assert set(policy_names()) <= set(results["policies"]) and results["tasks"] == list(SUITE)
    for task, best in results["best_known"].items():
        assert best["digest"] == digest(read_best_known(SUITE[task]))
        assert not any(own[task].get("beats_best_known") for own in results["results"].values())


@pytest.mark.parametrize("task", SUITE)
def test_the_published_rewards_are_what_the_shipped_policies_earn_today(task):
    entry, published = SUITE[task], read_published()[task]
    for name in published.keys() & {"search", "search-robust", "generalist", "specialist"}:
        referee = Referee(entry.task, 0, FIRST_SEED)
        referee.build(name, name)
        earned = np.mean([step.reward for step in referee.play(FIRST_SEED)])
        assert earned == pytest.approx(published[name]["rewards"][0], rel=0.01), name


def test_no_module_imports_itself_through_others():
    graph = grimp.build_graph("dmimo_gym", "dmimo_solvers", "dmimo_agents", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(graph.modules)


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()

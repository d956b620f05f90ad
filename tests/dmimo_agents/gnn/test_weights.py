import json
import shlex

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import dmimo_gym
from dmimo_agents.gnn.weights import FORMAT_VERSION
from dmimo_agents.policies import SHIPPED


@pytest.mark.parametrize("name", ["graph", "ppo", "graph-mobile"])
def test_shipped_weights_are_small_and_say_how_they_were_made(name):
    path = SHIPPED / f"{name}.safetensors"
    with safe_open(path, "pt") as file:
        metadata = file.metadata()
    assert path.stat().st_size < 1_000_000
    assert (metadata["format_version"], metadata["seed"]) == ("1", "0")
    assert dmimo_gym.Scenario(**json.loads(metadata["scenario"])) == dmimo_gym.Scenario()
    assert shlex.split(metadata["command"])[:3] == ["dmimo", "train", name.split("-")[0]]


def test_bad_weights_get_one_line(dmimo, tmp_path):
    source = SHIPPED / "graph.safetensors"
    with safe_open(source, "pt") as file:
        metadata, tensors = file.metadata(), load_file(source)
    (tmp_path / "cut.safetensors").write_bytes(source.read_bytes()[:-100])
    save_file(tensors, "newer.safetensors", {**metadata, "format_version": str(FORMAT_VERSION + 1)})
    save_file(tensors, "foreign.safetensors")
    save_file(dict(list(tensors.items())[1:]), "partial.safetensors", metadata)
    save_file({k: v * np.nan for k, v in tensors.items()}, "nan.safetensors", metadata)
    causes = {
        "cut": "truncated",
        "newer": "newer",
        "foreign": "dmimo-gym",
        "partial": "match",
        "nan": "NaN",
    }
    for name, cause in causes.items():
        dmimo(f"compare {name}.safetensors").assert_refused(cause)

"""What a run says before it starts, and under its table."""

import os
import shutil
from pathlib import Path

from support import drops

import dmimo_gym
from dmimo_agents.policies import SHIPPED
from dmimo_gym import compare

SMALL = {"scenario": "small", "reference": "dcc", "progress": False}


def test_repeated_networks_get_a_warning():
    two = drops(2, "small")
    assert not compare("dcc", networks=two * 3, drops=2, **SMALL).warnings
    assert "only 2 of these 6 networks" in str(compare("dcc", networks=two * 3, **SMALL))


def test_a_model_is_read_once_for_a_whole_sweep(dmimo, tmp_path):
    shutil.copy(SHIPPED / "ppo.safetensors", "m.safetensors")
    (tmp_path / "trainer.py").write_text(
        "import dmimo_gym, shutil\n"
        "def saving(env):\n"
        f"    shutil.copy({str(SHIPPED / 'graph.safetensors')!r}, 'm.safetensors')\n"
        "    return dmimo_gym.make_policy('dcc', env)"
    )
    words = "compare trainer:saving m.safetensors --reference ppo --scenario small --drops 11"
    for point in dmimo(words, "--sweep", "min_se=0.1,0.2", "--json").json["points"]:
        assert point["results"]["m.safetensors"]["difference_interval"] == [0, 0]


def test_a_local_model_with_a_shipped_name_is_told_apart(dmimo):
    os.mkdir("dcc")
    shutil.copy(SHIPPED / "ppo.safetensors", "dcc/model.safetensors")
    played = compare([Path("dcc")], drops=2, **SMALL)
    assert played.command.startswith("dmimo compare ./dcc dcc ")
    assert played.summary()["./dcc"]["difference"] != 0
    assert any("write ./dcc for yours" in warning for warning in played.warnings)


def test_a_results_folder_of_version_1_prints_without_the_figures_that_it_lacks():
    stored = dmimo_gym.load_results(Path(__file__).parents[2] / "data" / "version-1" / "comparison")
    summary = stored.summary()["dcc"]
    assert (summary["utility"], summary["sleeping_aps"]) == (summary["sum_se"], None)
    assert "Δ reward vs full-power" in str(stored) and "Sleeping" not in stored._repr_html_()

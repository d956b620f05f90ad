import os

from support import run_python

REPLAY = """
import minari, numpy as np
for name in minari.list_local_datasets():
    dataset = minari.load_dataset(name)
    env, indices = dataset.recover_environment(), dataset.episode_indices
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(indices)):
        first, _ = env.reset(seed=int(about["seed"]))
        np.testing.assert_array_equal(first, episode.observations[0])
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    print(name, dataset.total_episodes, dataset.total_steps, env.unwrapped.scenario.num_aps)
"""
RECORDED = {
    "": "dmimo/search-v0 3 3 16",
    "--env DistMIMOPilots-v0 --set max_ues_per_ap=2": "dmimo/pilots-search-v0 3 3 16",
    "--env DistMIMOMobile-v0 --set episode_steps=4": "dmimo/mobile-search-v0 3 12 16",
    "--env DistMIMOTraffic-v0 --set episode_steps=9": "dmimo/traffic-search-v0 3 27 16",
    "--env DistMIMODownlink-v0 --set ap_power_mw=50": "dmimo/downlink-search-v0 3 3 16",
}


def test_datasets_replay_in_a_new_process(dmimo, tmp_path):
    for flags in RECORDED:
        words = f"collect search --scenario small --drops 3 --out data {flags}"
        assert dmimo(words).status == 0
        dmimo(words).assert_refused("exists")
    variables = {**os.environ, "MINARI_DATASETS_PATH": str(tmp_path / "data")}
    assert set(run_python(REPLAY, env=variables).splitlines()) == set(RECORDED.values())


def test_a_failed_recording_leaves_nothing(dmimo, tmp_path):
    (tmp_path / "broken.py").write_text("class P:\n def __init__(s, e): 0\n def predict(s): 0")
    assert dmimo("collect broken:P --out data").status == 1
    assert not list((tmp_path / "data").iterdir())
    dmimo("collect --dataset-id ../x-v0 --out data").assert_refused("dataset id")

import errno
import os
from pathlib import Path

import pytest

from dmimo_gym import InputError
from dmimo_gym.storage import flush_tree, new_folder, write_text


def test_a_folder_is_held_by_one_run_at_a_time(tmp_path):
    with new_folder(tmp_path), pytest.raises(InputError, match="in use"), new_folder(tmp_path):
        pass
    with new_folder(tmp_path):  # the lock's file does not count as content
        pass


def test_a_refused_folder_is_left_as_it_was(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="not empty"), new_folder(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


@pytest.fixture
def on_disk(monkeypatch):
    """What a power cut would spare: each file's bytes, or folder's names, when last flushed."""
    spared = {}

    def fsync(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").resolve()
        content = sorted(os.listdir(path)) if path.is_dir() else path.read_bytes()
        spared[path.stat().st_ino] = content

    monkeypatch.setattr(os, "fsync", fsync)
    return lambda path: spared.get(Path(path).stat().st_ino)


def test_every_file_of_a_run_is_on_disk_before_it_replaces_another(dmimo, on_disk, monkeypatch):
    replace, replaced, run = os.replace, [], Path("run")

    def checked(source, target):
        if Path(target).parent.name == "run":
            assert on_disk(source) == Path(source).read_bytes()
            replaced.append(Path(target).name)
        if Path(target).name == "results.json":
            assert on_disk(run / "drops.jsonl") == (run / "drops.jsonl").read_bytes()
        replace(source, target)

    monkeypatch.setattr(os, "replace", checked)
    assert dmimo("compare dcc --reference dcc --scenario small --drops 2 --out run").status == 0
    assert set(os.listdir(run)) - {".lock", "drops.jsonl"} == set(replaced)
    assert set(replaced) <= set(on_disk(run))


def test_a_tree_is_flushed_whole(tmp_path, on_disk):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "main").write_bytes(b"episodes")
    flush_tree(tmp_path)
    paths = [tmp_path, tmp_path / "data", tmp_path / "data" / "main"]
    assert [on_disk(path) for path in paths] == [["data"], ["main"], b"episodes"]


def test_a_full_disk_keeps_the_old_file_and_one_that_cannot_flush_is_no_error(
    tmp_path, monkeypatch
):
    def fsync(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    code = errno.EINVAL
    write_text(tmp_path / "table.csv", "old")
    code = errno.ENOSPC
    with pytest.raises(OSError, match="No space"):
        write_text(tmp_path / "table.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]

import pytest

from dmimo_gym import InputError
from dmimo_gym.storage import new_folder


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

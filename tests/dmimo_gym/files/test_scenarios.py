import pytest

from dmimo_gym import InputError, load_scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_reads_however_it_was_saved(tmp_path, encoding):
    text = '# Björn\r\nformat_version = 1\r\nbase = "small"\r\nnum_aps = 20\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "s.toml", min_se=0) == load_scenario(
        "small", num_aps=20, min_se=0
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sets nothing"),
        ("format_version = 2", "newer"),
        ("num_ap = 2", "num_aps"),
        ("min_se = 0,2", "line 1"),
        ('base = "tiny"', "small"),
        ("[radio]\nnum_aps = 2", "'radio'"),
    ],
)
def test_bad_toml_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        load_scenario(str(tmp_path / "s.toml"))

from pathlib import Path

import pytest

import jaxwwtp as ww
from jaxwwtp.files.atomic import write_folder


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def full_disk(*arguments):
    raise OSError(28, "No space left on device")


def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    write_folder(tmp_path, {"data": "old", "seal": "old"}, overwrite=False)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ww.InputError, match="No space left"):
        write_folder(tmp_path, {"data": "new", "seal": "new"}, overwrite=True)
    assert contents(tmp_path) == {"data": "old", "seal": "old"}


def test_a_mixed_folder_never_has_its_seal(tmp_path, monkeypatch):
    write_folder(tmp_path, {"data": "old", "seal": "old"}, overwrite=False)
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda path, to: full_disk() if to.name == "seal" else replace(path, to)
    )
    with pytest.raises(ww.InputError):
        write_folder(tmp_path, {"data": "new", "seal": "new"}, overwrite=True)
    assert contents(tmp_path) == {"data": "new"}

import errno
import os

import pytest

from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.store.raw import RawFolder


def test_the_content_is_on_the_disk_before_it_takes_the_name(tmp_path, monkeypatch):
    file, seen = tmp_path / "new" / "file", []
    write_atomically(file, b"old")
    monkeypatch.setattr(
        os, "fsync", lambda fd: seen.append((os.fstat(fd).st_size, file.read_bytes()))
    )
    write_atomically(file, b"newer")
    assert (seen, file.read_bytes()) == ([(5, b"old")], b"newer")


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "file").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "file", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_killed_download_leaves_no_partial_file_after_the_next(tmp_path):
    kept = [tmp_path / "cdr" / "a.zip", tmp_path / ".mine.partial"]
    left = [tmp_path / ".index.json.77.partial", tmp_path / ".waiting/cdr/.b.zip.77.partial"]
    for file in kept + left:
        write_atomically(file, b"")
    RawFolder(tmp_path)
    assert {file for file in tmp_path.rglob("*") if file.is_file()} == set(kept)

"""Requests that must succeed on a real S3 server, though the server or the link is awkward."""

from datetime import timedelta

import pytest

from ffiec_tobit.core.errors import ConflictError, StorageError
from ffiec_tobit.storage import s3_bucket
from ffiec_tobit.storage.atomic import move_file, remove_folder
from ffiec_tobit.storage.locations import locate
from ffiec_tobit.storage.locking import hold_folder
from tests.storage.faulty_link import PIECE_BYTES
from tests.storage.s3_server import KEY, SECRET

TRY_AGAIN = 409, "ConditionalRequestConflict"


def refuse_writes(link, name, refusals):
    def fault(method, path):
        return refusals.pop() if refusals and method == "PUT" and path.endswith(name) else None

    link.fault = fault


@pytest.mark.parametrize("refusal", [TRY_AGAIN, (400, "RequestTimeout")])
@pytest.mark.parametrize("exists", [False, True], ids=["create", "replace"])
def test_a_write_that_the_server_asks_for_again_is_repeated(s3, link, monkeypatch, exists, refusal):
    monkeypatch.setitem(s3_bucket._RETRIES, "max_retries", 2)
    file, refusals = locate(s3) / "file", [refusal] * 2
    tag = file.bucket.write(file.key, b"old") if exists else None
    refuse_writes(link, "file", refusals)
    assert file.bucket.write_if(file.key, b"new", tag)
    assert (file.read_bytes(), refusals) == (b"new", [])


@pytest.mark.parametrize("tag", [None, '"stale"'], ids=["create", "replace"])
def test_a_condition_that_fails_after_a_409_is_another_writers(s3, link, tag):
    file = locate(s3) / "file"
    file.write_bytes(b"theirs")
    refuse_writes(link, "file", [TRY_AGAIN])
    assert file.bucket.write_if(file.key, b"ours", tag) is None
    assert file.read_bytes() == b"theirs"


@pytest.mark.parametrize("name", [".lease", ".probe"])
def test_endless_409s_are_not_blamed_on_another_writer(s3, link, name):
    refuse_writes(link, name, [TRY_AGAIN] * 100)
    with pytest.raises(StorageError, match="is busy") as error, hold_folder(locate(s3), "taken"):
        pass
    assert not isinstance(error.value, ConflictError)


def test_an_upload_may_outlast_the_wait_for_a_silent_server(s3, link, monkeypatch):
    monkeypatch.setattr(s3_bucket, "_SILENCE", timedelta(seconds=1))
    file, content = locate(s3) / "file", bytes(range(256)) * (40 * PIECE_BYTES // 256)
    link.seconds_per_piece = 0.05
    file.write_bytes(content)
    assert [method for method, _ in link.requests] == ["PUT"]
    assert locate(s3).files()["file"].stat().st_size == len(content)


@pytest.mark.parametrize("size", [0, 4 * PIECE_BYTES])
def test_an_upload_to_a_silent_server_is_given_up(s3, link, monkeypatch, size):
    monkeypatch.setattr(s3_bucket, "_SILENCE", timedelta(seconds=0.1))
    link.fault = lambda *_: "silent"
    with pytest.raises(StorageError, match="does not answer"):
        (locate(s3) / "file").write_bytes(bytes(size))


def test_moves_and_clean_ups_need_no_bulk_delete(s3, link):
    link.fault = lambda method, _: (501, "NotImplemented") if method == "POST" else None
    folder = locate(s3)
    with hold_folder(folder, "taken"):
        for name in ("a", "spare/b", "spare/c"):
            (folder / name).write_bytes(name.encode())
        move_file(folder / "a", folder / "moved")
        remove_folder(folder / "spare")
        (folder / "absent").unlink()
    assert {name: file.read_bytes() for name, file in folder.files().items()} == {"moved": b"a"}


def test_keys_that_were_renewed_in_a_file_serve_the_next_call(s3, link, monkeypatch, tmp_path):
    keys, file = tmp_path / "keys", locate(s3) / "file"
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(keys))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "absent"))
    keys.write_text("[default]\naws_access_key_id=old\naws_secret_access_key=old\n")
    refuse_writes(link, "file", [(400, "ExpiredToken")])
    with pytest.raises(StorageError, match="have expired"):
        file.write_bytes(b"mine")
    keys.write_text(f"[default]\naws_access_key_id={KEY}\naws_secret_access_key={SECRET}\n")
    file.write_bytes(b"mine")
    assert file.read_bytes() == b"mine"

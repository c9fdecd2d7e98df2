import bz2
import gzip
import io
import lzma
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.tables import files
from ffiec_tobit.tables.files import expand, only_file, to_utf8

TEXT = b"".join(b"%d,%d\n" % (n, n * n) for n in range(2000))


def zipped(data, name="folder/table.csv"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
        archive.writestr("__MACOSX/._table.csv", b"\0")
    return buffer.getvalue()


PACKERS = [zipped, gzip.compress, lzma.compress, bz2.compress]


@pytest.fixture
def save(tmp_path):
    def save(data):
        (tmp_path / "file.dat").write_bytes(data)
        return tmp_path / "file.dat"

    return save


@pytest.mark.parametrize("outer", [bytes, *PACKERS])
@pytest.mark.parametrize("inner", [bytes, zipped, gzip.compress])
def test_archives_are_found_by_content(save, outer, inner):
    file = only_file(save(outer(inner(TEXT))))
    assert (file.head(4), file.read()) == (TEXT[:4], TEXT)
    assert file.label.endswith("file.dat")


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize("harm", [lambda b: b[: len(b) // 2], lambda b: b[:99] + b"~~" + b[101:]])
def test_a_truncated_or_damaged_archive_is_refused(save, pack, harm):
    with pytest.raises(InputError, match=r"file\.dat is truncated or damaged"):
        only_file(save(harm(pack(TEXT)))).read()


def test_a_member_has_only_a_name_and_nothing_is_written(save, tmp_path):
    file = only_file(save(zipped(TEXT, "../../elsewhere/table.csv")))
    assert (file.name, file.read()) == ("table.csv", TEXT)
    assert [path.name for path in tmp_path.iterdir()] == ["file.dat"]


@pytest.mark.parametrize("pack", [bytes, zipped, gzip.compress])
def test_the_limit_on_unpacked_size(save, pack, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", len(TEXT))
    assert only_file(save(pack(TEXT))).read() == TEXT
    with pytest.raises(InputError, match="unpacks to more than"):
        only_file(save(pack(TEXT + b"1"))).read()


def test_the_limit_on_nesting(save):
    with pytest.raises(InputError, match="archives deep"):
        only_file(save(zipped(zipped(zipped(zipped(TEXT))))))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        list(expand(tmp_path / "none.csv"))
    with pytest.raises(InputError, match="is a folder"):
        list(expand(tmp_path))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.text("aZ09,\t\néñ€\N{EN DASH}", max_size=20),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
)
def test_every_encoding_gives_the_same_text(ending, encoding):
    text = "unit,name\n" * 20 + ending
    assert to_utf8(text.encode(encoding)).decode() == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_character_that_spans_two_chunks_is_kept(encoding):
    text = "a" + "1.320,50 €\N{BANK}" * 200_000
    assert to_utf8(text.encode(encoding)) == text.encode()


def test_one_legacy_byte_does_not_garble_the_rest():
    assert to_utf8("José,".encode() + "José".encode("cp1252")).decode() == "José,José"

"""Plain files and the members of archives, behind one interface.

Archives are recognised by their content and unpacked in memory. A member's name is never used as
a path.
"""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from isal import isal_zlib

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path

MIB = 1 << 20
MAX_FILE_BYTES = 1024 * MIB
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_MAX_NESTING = 3  # an archive can contain itself
_OPENING_BYTES = 32 * 1024
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE: tuple[Any, ...] = (zipfile.BadZipFile, zlib.error, isal_zlib.error, lzma.LZMAError)


@dataclass(frozen=True, eq=False)
class SourceFile:
    """A stored file, or a file inside an archive. Nothing is read until it is asked for."""

    name: str
    """The last part of its name, without a compression suffix."""
    label: str
    """Its name in messages, such as `RC.txt in call.zip`."""
    path: Location
    """The stored file that holds it."""
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int = 0
    """Its unpacked size in bytes, or 0 if that is not known before unpacking."""

    def head(self, n: int) -> bytes:
        """Return the first `n` bytes, or all of a shorter file."""
        with _reading(self.label), self.opener() as stream:
            return stream.read(n)

    @cached_property
    def opening(self) -> str:
        """The start of the file as text, by which it is recognised. The last line may be cut."""
        return to_utf8(self.head(_OPENING_BYTES)).decode()

    @property
    def is_json(self) -> bool:
        return re.match(r'\s*(\[\s*)?\{\s*"', self.opening) is not None

    def read(self) -> bytes:
        """Return all of its bytes, or refuse a file that is over the size limit."""
        data = self.head(MAX_FILE_BYTES + 1) if self.size <= MAX_FILE_BYTES else b""
        if max(self.size, len(data)) > MAX_FILE_BYTES:
            raise InputError(
                f"{self.label} unpacks to more than {MAX_FILE_BYTES // MIB:,} MiB, the limit for "
                "one file and far more than any agency file. Check that it is the file you meant."
            )
        return data

    @property
    def is_plain(self) -> bool:
        """Whether it is a file on a disk, and in no archive. It can then be read in parts."""
        return isinstance(self.path, Path) and self.size > 0 and self.label == str(self.path)

    @contextmanager
    def open_text(self) -> Iterator[IO[str]]:
        """Open it as text, which is decoded as by `to_utf8`. A plain file has no size limit."""
        encoding = json.detect_encoding(self.head(4))
        stream = self.opener() if self.is_plain else io.BytesIO(self.read())
        with _reading(self.label), stream as content:
            yield io.TextIOWrapper(content, encoding, "as-cp1252", newline="")

    def read_utf8(self) -> bytes:
        """Return all of a text file as UTF-8, with its line ends unchanged."""
        return to_utf8(self.read())


def to_utf8(data: bytes) -> bytes:
    """Convert UTF-8, UTF-16 or UTF-32 to UTF-8 without a byte-order mark.

    Bytes that are not Unicode are read as Windows-1252, which can garble a name but not a number.
    """
    # A statistical detector such as charset_normalizer takes some valid UTF-8 for Windows-1252.
    encoding = json.detect_encoding(data)
    if encoding == "utf-8" and data.isascii():
        return data
    chunks = (data[start : start + MIB] for start in range(0, len(data), MIB))
    return b"".join(text.encode() for text in codecs.iterdecode(chunks, encoding, "as-cp1252"))


def _decode_as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error("as-cp1252", _decode_as_cp1252)


def file_name(label: str) -> str:
    """Return the name of the stored file in a label like `RC.txt in downloads/call.zip`."""
    return re.sub(r".*\.\w+ in ", "", PurePath(label).name)


def expand(path: Location) -> Iterator[SourceFile]:
    """Yield the file at `path` or, if it is a zip, gzip, xz or bzip2 archive, the files in it.

    A workbook counts as one file, although it is stored as a zip.
    """
    if isinstance(path, S3Path):
        path = path.pinned()
    if not path.is_file():
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.exists():
            raise InputError(f"{path} is not an ordinary file. Check the path.")
        raise NotFoundError(f"{path} does not exist. Check the path.")
    file = SourceFile(path.name, str(path), path, lambda: path.open("rb"), path.stat().st_size)
    yield from _unpack(file, depth=0)


def only_file(path: Location) -> SourceFile:
    """Return the one file that `path` holds, compressed or not."""
    files = list(expand(path))
    if len(files) != 1:
        raise InputError(f"{path} holds {len(files)} files. Unpack it and name the one to read.")
    return files[0]


def _unpack(file: SourceFile, depth: int) -> Iterator[SourceFile]:
    if depth > _MAX_NESTING:
        raise InputError(
            f"{file.label} lies more than {_MAX_NESTING} archives deep. Unpack it and try again."
        )
    magic = file.head(10)
    decompressor = next((d for m, d in _DECOMPRESSORS.items() if magic.startswith(m)), None)
    if decompressor is not None:
        yield from _unpack(_decompressed(file, decompressor), depth + 1)
    elif magic.startswith(ZIP_MAGIC):
        yield from _unzip(file, depth)
    else:
        yield file


def _decompressed(file: SourceFile, decompressor: Callable[[IO[bytes]], Any]) -> SourceFile:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with file.opener() as packed, decompressor(packed) as unpacked:
            yield unpacked

    name = re.sub(r"(?i)\.(gz|xz|bz2)$", "", file.name)
    return SourceFile(name, file.label, file.path, opener)


def _unzip(file: SourceFile, depth: int) -> Iterator[SourceFile]:
    with _reading(file.label):
        source = _seekable(file.path) if depth == 0 else io.BytesIO(file.read())
        # The archive stays open for as long as one of its members is referred to.
        archive = zipfile.ZipFile(source)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # an office document
        yield file
        return
    for member in archive.infolist():
        if member.filename.endswith("/") or member.filename.startswith("__MACOSX/"):
            continue
        name = PurePosixPath(member.filename.replace("\\", "/")).name
        label = f"{member.filename} in {file.label}"
        if member.flag_bits & 1:
            raise InputError(f"{label} is protected by a password. Unpack it and try again.")
        opener = partial(_open_member, archive, member)
        yield from _unpack(SourceFile(name, label, file.path, opener, member.file_size), depth + 1)


def _seekable(path: Location) -> Path | IO[bytes]:
    return path if isinstance(path, Path) else path.open("rb")


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    stream: Any = archive.open(member)
    # ISA-L inflates twice as fast as zlib, which saves a tenth of an ingest's time.
    if member.compress_type == zipfile.ZIP_DEFLATED:
        stream._decompressor = isal_zlib.decompressobj(-zlib.MAX_WBITS)
    return stream


@contextmanager
def _reading(label: str) -> Iterator[None]:
    """Turn the errors of reading and unpacking into an `InputError` that names the file."""
    try:
        yield
    except NotImplementedError as error:
        raise InputError(
            f"{label} is packed in a way that cannot be read here ({error}). "
            "Unpack it with another tool and try again."
        ) from error
    except (*_DAMAGE, EOFError, UnicodeDecodeError, OSError) as error:
        # gzip and bzip2 report damage as an OSError that has no error number.
        if isinstance(error, OSError) and error.errno:
            raise InputError(
                f"{label} cannot be read: {error.strerror}. Check the file and its permissions."
            ) from error
        raise InputError(
            f"{label} is truncated or damaged ({error}). Download or copy it again."
        ) from error

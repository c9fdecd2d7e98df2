"""Plain files and archive members behind one interface, unpacked within limits.

Archives are found by content and unpacked in memory. No member's name is ever used as a path.
"""

import bz2
import gzip
import io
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

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.tables.encoding import to_utf8

MIB = 1 << 20
MAX_FILE_BYTES = 1024 * MIB
MAX_LINE_BYTES = MIB
MAX_MEMBERS = 20_000
MAX_NESTING = 3
MAX_EXPANSION = 200
"""How many times its size on disk a large file may unpack to. Agency files reach 50."""
_ANY_EXPANSION_BYTES = 256 * MIB

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TYPED_FORMATS = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1|FEA1",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*",
}
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE: tuple[Any, ...] = (
    zipfile.BadZipFile,
    zlib.error,
    isal_zlib.error,
    lzma.LZMAError,
    EOFError,
    UnicodeDecodeError,
)
_OPENING_BYTES = 32 * 1024


@dataclass(frozen=True, eq=False)
class SourceFile:
    """A file on disk, or one inside it. Nothing is read until it is asked for."""

    name: str
    """The last part of its name, without a compression suffix."""
    label: str
    """What messages call it: `RC.txt in call.zip`."""
    path: Location
    """The stored file that holds it."""
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int | None = None
    """Unpacked bytes, where that is known before unpacking."""

    def head(self, n: int) -> bytes:
        """The first `n` bytes, or all of a shorter file."""
        with _reading(self.label), self.opener() as stream:
            return stream.read(n)

    @cached_property
    def opening(self) -> str:
        """The start of the file as text, to recognise it by. The last line may be cut."""
        return to_utf8(self.head(_OPENING_BYTES)).decode()

    @property
    def is_json(self) -> bool:
        return re.match(r'\s*(\[\s*)?\{\s*"', self.opening) is not None

    def read(self) -> bytes:
        """All of its bytes."""
        self.check_size(self.size or 0)
        head, data, open_line = self.head(64), io.BytesIO(), 0
        is_text = not (head.startswith((*ZIP_MAGIC, *WORKBOOK_MAGIC)) or typed_format(head))
        has_lines = is_text and not (b"{" in head and self.is_json)
        with _reading(self.label), self.opener() as stream:
            # With chunks of this size, only a line that spans chunks can be too long.
            while chunk := stream.read(MAX_LINE_BYTES):
                data.write(chunk)
                self.check_size(data.tell())
                if has_lines:
                    open_line = _check_line_length(self.label, open_line, chunk)
        return data.getvalue()

    def read_utf8(self) -> bytes:
        """All of a text file, as UTF-8 with no byte-order mark. Line ends stay as they are."""
        return to_utf8(self.read())

    def check_size(self, unpacked: int) -> None:
        if unpacked > MAX_FILE_BYTES:
            raise InputError(
                f"{self.label} unpacks to more than {MAX_FILE_BYTES // MIB:,} MiB, which is the "
                "limit for one file and far more than any agency file. Check that it is the file "
                "you meant."
            )
        self.check_expansion(unpacked)

    def check_expansion(self, unpacked: int) -> None:
        if unpacked > _ANY_EXPANSION_BYTES and unpacked > MAX_EXPANSION * self.path.stat().st_size:
            raise InputError(
                f"{self.label} unpacks to over {MAX_EXPANSION} times its size, which is the limit "
                "and far more than real data does. Check that it is the file you meant, and if "
                "so, unpack it first."
            )


def file_name(label: str) -> str:
    """The name of the stored file in a label like `RC.txt in downloads/call.zip`."""
    return re.sub(r".*\.\w+ in ", "", PurePath(label).name)


def typed_format(head: bytes) -> str | None:
    """The name of the format, if a file that begins so holds one table of typed columns."""
    return next((name for name, magic in _TYPED_FORMATS.items() if re.match(magic, head)), None)


def expand(path: Location) -> Iterator[SourceFile]:
    """The files that `path` holds: itself, or what zip, gzip, xz and bzip2 unpack it to.

    A workbook is one file, although it is stored as a zip.
    """
    if isinstance(path, S3Path):
        path = path.pinned()
    if not path.is_file():
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        cause = "is not an ordinary file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    file = SourceFile(path.name, str(path), path, lambda: path.open("rb"), path.stat().st_size)
    yield from _unpack(file, depth=0)


def only_file(path: Location) -> SourceFile:
    """The one file that `path` holds, compressed or not."""
    files = list(expand(path))
    if len(files) != 1:
        raise InputError(f"{path} holds {len(files)} files. Unpack it and name the one to read.")
    return files[0]


def _unpack(file: SourceFile, depth: int) -> Iterator[SourceFile]:
    if depth > MAX_NESTING:
        raise InputError(
            f"{file.label} lies more than {MAX_NESTING} archives deep. Unpack it and try again."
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

    stem, _, suffix = file.name.rpartition(".")
    name = stem if suffix.lower() in {"gz", "xz", "bz2"} else file.name
    return SourceFile(name, file.label, file.path, opener)


def _unzip(file: SourceFile, depth: int) -> Iterator[SourceFile]:
    with _reading(file.label):
        source = _seekable(file.path) if depth == 0 else io.BytesIO(file.read())
        # Stays open for as long as one of its members is referred to.
        archive = zipfile.ZipFile(source)
    members = [member for member in archive.infolist() if _holds_data(member)]
    if len(members) > MAX_MEMBERS:
        raise InputError(
            f"{file.label} holds more than {MAX_MEMBERS:,} files, which is the limit. "
            "Unpack the ones that you need."
        )
    unpacked = sum(member.file_size for member in members)
    file.check_expansion(unpacked)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        file.check_size(unpacked)
        yield file
        return
    for member in members:
        name = PurePosixPath(member.filename.replace("\\", "/")).name
        label = f"{member.filename} in {file.label}"
        if member.flag_bits & 1:
            raise InputError(f"{label} is protected by a password. Unpack it and try again.")
        opener = partial(_open_member, archive, member)
        yield from _unpack(SourceFile(name, label, file.path, opener, member.file_size), depth + 1)


def _seekable(path: Location) -> Path | IO[bytes]:
    return path if isinstance(path, Path) else path.open("rb")


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    stream = archive.open(member)
    # ISA-L inflates over twice as fast as zlib. Were the attribute renamed, zlib would do.
    if member.compress_type == zipfile.ZIP_DEFLATED and hasattr(stream, "_decompressor"):
        stream._decompressor = isal_zlib.decompressobj(-zlib.MAX_WBITS)
    return stream


def _holds_data(member: zipfile.ZipInfo) -> bool:
    return not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")


def _check_line_length(label: str, open_line: int, chunk: bytes) -> int:
    """Given the length of the unfinished line before `chunk`, return that after it."""
    first = min((at for at in map(chunk.find, (b"\n", b"\r")) if at >= 0), default=len(chunk))
    if open_line + first > MAX_LINE_BYTES:
        raise InputError(
            f"{label} has a line longer than {MAX_LINE_BYTES // MIB} MiB, which is the limit and "
            "far more than in any agency file. Check that it is the file you meant."
        )
    last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
    return open_line + len(chunk) if last < 0 else len(chunk) - last - 1


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise InputError(
            f"{label} is packed in a way that cannot be read here ({error}). "
            "Unpack it with another tool and try again."
        ) from error
    except (*_DAMAGE, OSError) as error:
        # gzip and bzip2 report damage as an OSError that has no error number.
        if isinstance(error, OSError) and error.errno:
            raise InputError(
                f"{label} cannot be read: {error.strerror}. Check the file and its permissions."
            ) from error
        raise InputError(
            f"{label} is truncated or damaged ({error}). Download or copy it again."
        ) from error

"""Text in whatever encoding it was saved, as UTF-8."""

import codecs
import io
import re

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK_BYTES = 1 << 20  # Python can need four bytes a character, so text is never held whole
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}


def to_utf8(data: bytes) -> bytes:
    """Valid UTF-8 with no byte-order mark. ASCII, the usual case, is returned without a copy.

    Bytes that are no form of Unicode are taken as Windows-1252. A wrong guess of code page can
    garble a name, but not a number.
    """
    wide = _wide_encoding(data)
    if not wide and data.isascii():
        return data
    decoder = codecs.getincrementaldecoder(wide or "utf-8-sig")
    decode, converted = decoder("replace" if wide else "surrogateescape").decode, io.BytesIO()
    for start in range(0, len(data), _CHUNK_BYTES):
        text = decode(data[start : start + _CHUNK_BYTES], start + _CHUNK_BYTES >= len(data))
        converted.write(_STRAY_BYTE.sub(lambda stray: _WINDOWS_1252[stray[0]], text).encode())
    return converted.getvalue()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None

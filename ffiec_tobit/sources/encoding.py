"""Text in whatever encoding it was saved, as UTF-8."""

import codecs

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def to_utf8(data: bytes) -> bytes:
    """Valid UTF-8 with no byte-order mark. ASCII, the usual case, is returned without a copy.

    Text that is no form of Unicode is taken as Windows-1252. A wrong guess of code page can
    change only accented letters in names, never a digit, a code or a separator.
    """
    if wide := _wide_encoding(data):
        return data.decode(wide, errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return data
    try:
        # Not final, so that the start of a file may end in the middle of a character.
        _, n_valid = codecs.utf_8_decode(data, "strict", False)
    except UnicodeDecodeError:
        n_valid = 0
    if n_valid and not data[:n_valid].isascii():
        return data[:n_valid]
    return data.decode("cp1252", errors="replace").encode()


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

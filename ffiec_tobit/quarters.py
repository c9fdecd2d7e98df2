"""Calendar quarters as consecutive integers, so that `quarter - 1` is the quarter before."""

import re

from ffiec_tobit.errors import InputError

_QUARTER = re.compile(r"(\d{4})[-:_ ]?Q([1-4])", re.IGNORECASE)


def parse_quarter(text: str) -> int:
    """Turn `2013Q1` into 4 * year + (0 to 3)."""
    match = _QUARTER.fullmatch(text.strip())
    if match is None:
        raise InputError(f"{text!r} is not a quarter. Write it like 2013Q1.")
    return 4 * int(match[1]) + int(match[2]) - 1


def quarter_label(quarter: int) -> str:
    """The inverse of `parse_quarter`."""
    return f"{quarter // 4}Q{quarter % 4 + 1}"

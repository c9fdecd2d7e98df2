"""Zips whose bytes depend on their contents alone."""

import io
import zipfile
from collections.abc import Mapping

from ffiec_tobit.storage.locations import Location


def write_zip(path: Location, members: Mapping[str, bytes]) -> None:
    """Write a zip whose members have a fixed date."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())

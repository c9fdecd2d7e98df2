"""Keep `run.json` true of reused fits, which other versions of the libraries may have made."""

from collections.abc import Collection

from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import Inventory
from ffiec_tobit.results.layout import FitFiles
from ffiec_tobit.results.record import EarlierVersions, RunRecord
from ffiec_tobit.results.schema import TABLES_OF_FITS
from ffiec_tobit.storage.locations import Location


def keep_versions(record: RunRecord, run: Location, missing: Collection[FitFiles]) -> None:
    """Give a new record the versions of the fits that the folder holds, also of those set aside.

    Args:
        missing: The fits that are about to be made, with the record's own `versions`.
    """
    previous = layout.read_record(run)
    if not missing:
        record.versions = previous.versions
    if previous.versions == record.versions and not previous.earlier_versions:
        return
    held = {file.stem for file in Inventory(run).files if file.parent.name in TABLES_OF_FITS}
    held -= {fit.stem for fit in missing}
    latest = EarlierVersions(versions=previous.versions, fits=list(held))
    for group in (*previous.earlier_versions, latest):
        fits = sorted(held.intersection(group.fits))
        held.difference_update(fits)
        if fits and group.versions != record.versions:
            record.earlier_versions.append(EarlierVersions(versions=group.versions, fits=fits))

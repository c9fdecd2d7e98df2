"""What the tests of `refresh` share, apart from their fixtures."""

from functools import partial

from polars.testing import assert_frame_equal

from ffiec_tobit.store.reader import Store
from ffiec_tobit.synthetic.agency_files import write_agency_files

EMAIL, KEY = "ana@example.org", "key-3141592"
simulate = partial(write_agency_files, first="2018Q2", n_banks=12)


def call_zip(date):
    return f"FFIEC CDR Call Bulk All Schedules {date}.zip"


def assert_same_tables(store, other):
    left, right = Store(store), Store(other)
    for table in left.catalog.tables:
        assert_frame_equal(left.scan(table).collect(), right.scan(table).collect())


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

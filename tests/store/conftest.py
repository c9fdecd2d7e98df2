import pytest

from ffiec_tobit.storage.locations import locate
from ffiec_tobit.store.ingest import ingest
from tests.store.small_files import rows_of, write_banks, write_card_year


@pytest.fixture
def store(tmp_path):
    """A store of 2013, whose files are in `tmp_path / "raw"`."""
    ingest(write_card_year(tmp_path / "raw"), tmp_path / "store")
    return tmp_path / "store"


@pytest.fixture(params=["disk", "s3"])
def place(request, tmp_path):
    """Where a store does not yet exist, on a disk and in S3."""
    if request.param == "disk":
        return tmp_path / "versions"
    return locate(request.getfixturevalue("s3")) / "store"


@pytest.fixture
def states(place, tmp_path):
    """Makes three versions in `place`, and gives each one's rows by its number.

    The first, tagged `first`, has 2013. The second amends 2013Q2, and the third adds 2014Q1.
    """
    amended = {1: {"RIADB514": 12, "RCONB561": 1000}, 2: {"RCONB561": 1000}}
    updates = [
        write_card_year(tmp_path / "raw"),
        write_banks(tmp_path / "amended", "2013Q2", amended),
        write_banks(tmp_path / "new", "2014Q1", {1: {"RIADB514": 9}, 3: {"state": "TX"}}),
    ]
    found = {}
    for number, files in enumerate(updates, start=1):
        ingest(files, place, tag="first" if number == 1 else None)
        found[number] = rows_of(place)
    return found

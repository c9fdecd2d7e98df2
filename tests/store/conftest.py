import pytest

from ffiec_tobit.store.ingest import ingest
from tests.store.small_files import write_card_year


@pytest.fixture
def store(tmp_path):
    """A store of 2013, whose files are in `tmp_path / "raw"`."""
    ingest(write_card_year(tmp_path / "raw"), tmp_path / "store")
    return tmp_path / "store"

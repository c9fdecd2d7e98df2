import pytest

from ffiec_tobit.cli.app import main
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.synthetic.agency_files import write_agency_files


@pytest.fixture
def control(tmp_path):
    """The folder of orders for a `Toy` model."""
    (tmp_path / "control").mkdir()
    return tmp_path / "control"


@pytest.fixture(scope="session")
def agency_files(tmp_path_factory):
    """Simulated files that cover the windows 2015Q2 to 2016Q1."""
    folder = tmp_path_factory.mktemp("agency_files")
    write_agency_files(folder, first="2015Q1", last="2018Q4", n_banks=60)
    return folder


@pytest.fixture(scope="session")
def small_store(tmp_path_factory, agency_files):
    store = tmp_path_factory.mktemp("small") / "store"
    ingest(agency_files, store)
    return store


@pytest.fixture
def command(cluster, client, capsys):
    """Run the command on the shared cluster. Returns its exit code, stdout and stderr."""

    def command(*arguments):
        code = main([*map(str, arguments), "--scheduler", cluster.address])
        return code, *capsys.readouterr()

    return command

import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from tests.numerics.fresh_fits import cold_fit_folder  # noqa: F401
from tests.real_store import long_store, real_store  # noqa: F401
from tests.shared_cluster import client, cluster  # noqa: F401
from tests.sources.loopback_only import loopback_only  # noqa: F401
from tests.storage.s3_server import s3, s3_server  # noqa: F401

# The one setting that says where the real files are.
DATA_VARIABLE = "FFIEC_TOBIT_TEST_DATA"
SHARED_DATA = Path(os.environ.get(DATA_VARIABLE) or Path(__file__).parents[2] / "shared" / "data")

# No test may find, or write to, the store of whoever runs it.
os.environ.pop("FFIEC_TOBIT_STORE", None)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Tests run side by side, where BLAS's threads would only wait for each other."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1, "blas"):
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip(f"there are no real agency files in {SHARED_DATA}; {DATA_VARIABLE} names them")
    return SHARED_DATA.absolute()

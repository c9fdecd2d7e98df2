"""Fit models in a new process, to which some or all of the kernel cache looks empty.

Compiling every family takes over a minute, which a new checkout must spend anyway. So the cold
fits start with the session, and fill the real cache for the other tests.
"""

import json
import os
import subprocess
import sys
import traceback
from contextlib import ExitStack, suppress
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from ffiec_tobit.models.registry import _MODELS

# Each family's first model.
FAMILIES = list(
    {path.rsplit(".", 2)[0]: name for name, (path, _) in reversed(_MODELS.items())}.values()
)
ROOT = Path(__file__).parents[2]


def command(uncached, *models):
    """Return the command that fits `models`, and compiles the kernels that match `uncached`."""
    return [sys.executable, "-m", __name__, uncached, *models]


@pytest.fixture(scope="session", autouse=True)
def cold_fit_folder(request, tmp_path_factory):
    """Starts the cold fits that the session's tests will ask for. Each writes a line to a file."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with ExitStack() as stack:
        for item in request.session.items:
            if "cold_fit" in getattr(item, "fixturenames", ()):
                model = item.callspec.params["model"]
                # Another of pytest's workers may have started it.
                with suppress(FileExistsError), (folder / f"{model}.json").open("x") as file:
                    process = subprocess.Popen(command("*", model), cwd=ROOT, stdout=file)
                    stack.enter_context(process)
        yield folder


def _fit(model, uncached):
    import numpy as np
    from numba.core import event
    from threadpoolctl import threadpool_limits

    from ffiec_tobit import Panel, Sampling, make_model
    from ffiec_tobit.evaluation.tables import forecast_table
    from ffiec_tobit.numerics.kernel_cache import _SourceCache
    from ffiec_tobit.runs.identity import digest

    def load_unless_uncached(cache, *arguments):
        return None if fnmatchcase(cache._py_func.__name__, uncached) else load(cache, *arguments)

    rng = np.random.default_rng(0)
    y = (rng.normal(size=(150, 1)) + rng.normal(size=(150, 10))).clip(0)
    panel = Panel(y[:, :-1].copy(), rng.normal(size=(150, 11, 2)), ("a", "b"))
    load = _SourceCache.load_overload
    with pytest.MonkeyPatch.context() as patch, event.install_recorder("numba:compile") as record:
        patch.setattr(_SourceCache, "load_overload", load_unless_uncached)
        made = make_model(model, Sampling(draws=200, burn=200))
        threadpool_limits(1)  # as on a worker: the linear algebra's sums follow its threads
        fit = made.fit(panel, rng)
        tables = [forecast_table(fit.predictive(h), y[:, -1], rng, 0.9) for h in (1, 2)]
    compiled = {each.data["dispatcher"] for _, each in record.buffer}
    kernels = [each for each in compiled if isinstance(each._cache, _SourceCache)]
    return {
        "bits": digest(dict(fit.parameters), tables),
        "compiled": sorted(kernel.__name__ for kernel in kernels),
        "weak_symbols": [
            function.name
            for kernel in kernels
            for result in kernel.overloads.values()
            for function in result.library.get_defined_functions()
            if function.name.startswith("_Z") and function.linkage.name == "linkonce_odr"
        ],
    }


if __name__ == "__main__":
    try:
        print(json.dumps({model: _fit(model, sys.argv[1]) for model in sys.argv[2:]}))
    except Exception:
        print(json.dumps({"error": traceback.format_exc()}))

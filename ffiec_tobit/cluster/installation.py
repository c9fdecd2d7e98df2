"""The software on which the bits of a fit depend. It must be the same on every worker."""

import sys
from functools import cache
from importlib.metadata import version

from ffiec_tobit.core.source_digest import code_digest

# llvmlite generates the kernels' machine code.
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "polars")


def versions() -> dict[str, str]:
    """Return the versions that this process runs. Python's bug-fix releases count as one."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    libraries = {name: _running_version(name) for name in _LIBRARIES}
    return {"ffiec-tobit": version("ffiec-tobit"), "python": python, **libraries}


def describe(modules: tuple[str, ...]) -> str:
    """Return the versions here, ours first and with the digest of the code that a run needs."""
    others = [f"{name} {each}" for name, each in versions().items() if name != "ffiec-tobit"]
    return ", ".join([_installed_code(modules), *others])


def difference(worker: str, found: str, expected: str) -> str:
    """Say in what a worker's description differs from the client's."""
    theirs, ours = (f"ffiec-tobit {each}".split(", ") for each in (found, expected))
    return (
        f"the worker {worker} has {', '.join(each for each in theirs if each not in ours)}, and "
        f"this machine has {', '.join(each for each in ours if each not in theirs)}"
    )


@cache
def _installed_code(modules: tuple[str, ...]) -> str:
    return f"{version('ffiec-tobit')} (code {code_digest(*modules)[:8]})"


def _running_version(library: str) -> str:
    # A process keeps the library that it has loaded, whatever has been installed since.
    loaded = sys.modules.get(library)
    return getattr(loaded, "__version__", None) or version(library)

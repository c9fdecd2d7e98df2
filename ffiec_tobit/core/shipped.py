"""Files that sit at the top of a checkout and inside the package once it is a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def shipped_path(name: str) -> Path:
    """Return where `data_catalog.yaml` or `pipelines` is in this installation."""
    installed = _PACKAGE / name
    return installed if installed.exists() else _PACKAGE.parent / name

"""Install a wheel with the lowest allowed dependencies, and use it outside the checkout.

    python tools/check_lowest_versions.py

It takes agency files through ingest to a Tobit forecast, a report and a workbook. The files are
real if FFIEC_TOBIT_TEST_DATA or ../shared/data holds them, and otherwise simulated.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("FFIEC_TOBIT_TEST_DATA") or ROOT.parent / "shared" / "data").resolve()
UV = (sys.executable, "-m", "uv", "--quiet")

# lazy_loader reads the stub on import. The others are copied in from the top of the checkout.
NEEDED_FILES = {
    "ffiec_tobit/__init__.pyi",
    "ffiec_tobit/data_catalog.yaml",
    "ffiec_tobit/pipelines/quarterly.yaml",
}
IMPORT_EVERY_MODULE = """
import importlib, pkgutil, ffiec_tobit
for module in pkgutil.walk_packages(ffiec_tobit.__path__, "ffiec_tobit."):
    importlib.import_module(module.name)
"""
SIMULATE_FILES = """
from ffiec_tobit.synthetic.agency_files import write_agency_files
write_agency_files("downloads")
"""


def run(folder: Path, *command: str | Path) -> None:
    """Run a command in `folder`, where it cannot import from the checkout."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(command, cwd=folder, env=environment, check=True)


def build_wheel(folder: Path) -> Path:
    run(folder, *UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        if missing := NEEDED_FILES - set(archive.namelist()):
            sys.exit(f"{wheel.name} lacks {', '.join(sorted(missing))}.")
    return wheel


def install_lowest(folder: Path, wheel: Path) -> Path:
    """Install the wheel in a new environment, and return the folder of its programs."""
    run(folder, *UV, "venv", "--python", sys.executable, "venv")
    # uv lowers only the requirements that it is given, so the project's own are named too.
    requirements = ("--requirement", ROOT / "pyproject.toml", "--extra=s3")
    options = ("--python=venv", "--resolution=lowest-direct", "--only-binary=:all:")
    run(folder, *UV, "pip", "install", *options, *requirements, wheel)
    return folder / "venv" / "bin"


def forecast(folder: Path, programs: Path) -> None:
    downloads = DATA / "raw"
    if not downloads.is_dir():
        print(f"There are no agency files in {downloads}, so simulated ones are used.", flush=True)
        run(folder, programs / "python", "-c", SIMULATE_FILES)
        downloads = folder / "downloads"
    command = programs / "ffiec-tobit"
    fits = ("--model=tobit", "--category=CC,ALL", "--draws=500", "--burn=200", "--keep-draws")
    run(folder, command, "ingest", downloads, "--store=store")
    run(folder, command, "forecast", "--store=store", "--out=outlook", *fits)
    run(folder, command, "report", "outlook")
    run(folder, command, "export", "outlook", "--out=outlook.xlsx")
    if not zipfile.is_zipfile(folder / "outlook.xlsx"):
        sys.exit("The export wrote no workbook.")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        programs = install_lowest(folder, build_wheel(folder))
        run(folder, sys.executable, "-m", "uv", "pip", "list", "--python=venv")
        run(folder, programs / "python", "-c", IMPORT_EVERY_MODULE)
        forecast(folder, programs)
    print("The lowest allowed versions gave a forecast and a workbook.")


if __name__ == "__main__":
    main()

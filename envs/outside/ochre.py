"""This module finds OCHRE's own Python, and starts one of its houses there as a plant."""

import os
import shutil
import sys
from pathlib import Path

from .plant import PlantError
from .process import ProcessPlant

HOUSES = ("resstock", "beopt")
VARIABLE, FOLDER = "CODWELL_OCHRE_PYTHON", ".venv-ochre"
_BINARY = "Scripts/python.exe" if sys.platform == "win32" else "bin/python"
_HOW = (
    "OCHRE needs NumPy 1, so it runs in a Python of its own. In a checkout, run `make ochre`. Elsewhere, run\n"
    f"  python3.11 -m venv {FOLDER} && {FOLDER}/{_BINARY} -m pip install ochre-nrel==0.9.2 'numpy<2' 'pyarrow<18'\n"
    f"If that Python is not in ./{FOLDER}, set {VARIABLE} to it."
)


def ochre_plant(
    house: str = HOUSES[0],
    *,
    year: int = 2019,
    python: str | os.PathLike[str] | None = None,
    timeout_seconds: float = 120,
) -> ProcessPlant:
    """Return a house of NREL's OCHRE simulator, with its heat pump and its battery, in Denver's typical weather.

    Args:
        house: `"resstock"` or `"beopt"`, the two houses with a heat pump that come with OCHRE.
        year: The year whose dates the typical weather is given, so that it meets that year's prices.
        python: The Python in which OCHRE is installed. The default is the variable `CODWELL_OCHRE_PYTHON`, or else
            the one in `.venv-ochre`, in the working folder or in codwell's checkout.
        timeout_seconds: How long any one answer may take.

    Example:
        >>> from codwell.envs.outside import PlantEnv
        >>> env = PlantEnv(ochre_plant("beopt"), start="2019-02-05")  # doctest: +SKIP
    """
    if house not in HOUSES:
        raise PlantError(f"OCHRE has no house {house!r}. Use {' or '.join(HOUSES)}.")
    script = Path(__file__).with_name("ochre_script.py")
    # With -I it sees neither codwell's packages nor the script's neighbours, of which one is called ochre.
    return ProcessPlant([_python(python), "-I", script, house, str(year)], timeout_seconds)


def _python(given: str | os.PathLike[str] | None) -> str:
    if named := given or os.environ.get(VARIABLE):
        if found := shutil.which(named):
            return os.fspath(found)
        raise PlantError(f"{named}, which is named as OCHRE's Python, is no program. {_HOW}")
    for folder in (Path.cwd(), Path(__file__).resolve().parents[2]):
        if (python := folder / FOLDER / _BINARY).exists():
            return str(python)
    raise PlantError(f"OCHRE is not set up. {_HOW}")

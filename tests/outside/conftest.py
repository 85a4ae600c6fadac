import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shed():
    """The command of a small plant in another process."""
    return [sys.executable, "-I", str(Path(__file__).with_name("shed.py"))]

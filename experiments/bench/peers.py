"""Other projects' software, timed in another Python, as python-microgrid needs an older NumPy than codwell."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

INSTALL = "python -m venv peers && peers/bin/pip install 'numpy<2' do-mpc python-microgrid"
_TIMEOUT_S = 600


class NotMeasured(Exception):
    """Says why, and what to do."""


def ask_peer(python: Path | None, peer: str, request: dict[str, Any]) -> dict[str, Any]:
    try:
        return ask(python, "peer_script.py", peer, request)
    except NotMeasured as cause:
        fix = f"Install it with `{INSTALL}`, and add `--peers peers/bin/python`."
        raise NotMeasured(f"{peer} did not run ({cause}). {fix}") from None


def ask(python: Path | None, script: str, what: str, request: dict[str, Any]) -> dict[str, Any]:
    """The answer of a script beside this file, run by another Python or by this one."""
    command = [str(python or sys.executable), str(Path(__file__).with_name(script)), what]
    try:
        done = subprocess.run(
            command, input=json.dumps(request), capture_output=True, text=True, timeout=_TIMEOUT_S
        )
        if done.returncode == 0:
            return json.loads(done.stdout.strip().rpartition("\n")[2])
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        cause = str(error)
    raise NotMeasured(cause)

"""This module talks to a plant in another process, with one line of JSON each way for each call."""

import contextlib
import json
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from typing import IO, Any, Self

from .plant import PlantError

_LONGEST_LINE_BYTES = 1 << 26
_TAIL_BYTES, _TAIL_LINES = 4000, 8
_GRACE_SECONDS, _WATCH_SECONDS = 2, 0.1


class ProcessPlant:
    """A `ProcessPlant` is a plant that another program runs. The program starts at the first call.

    It reads a line such as `{"call": "step", "commands": {...}}` from standard input, and answers with one JSON object
    on standard output, or with `{"error": "..."}`. Anything else that it prints must go to standard error. A program
    that fails in any way is ended, with the processes that it started.

    Args:
        command: The program and its arguments, as a list or as a shell would split them. No shell runs it.
        timeout_seconds: How long any one answer may take.

    Example:
        >>> import sys
        >>> program = '''input(); print('{"name": "shed", "step_minutes": 15}')'''
        >>> with ProcessPlant([sys.executable, "-c", program]) as plant:
        ...     plant.describe()
        {'name': 'shed', 'step_minutes': 15}
    """

    def __init__(self, command: str | Sequence[str | os.PathLike[str]], timeout_seconds: float = 120) -> None:
        try:
            words = shlex.split(command) if isinstance(command, str) else command
        except ValueError as error:
            raise PlantError(f"The plant `{command}` is no command: {error}. Check its quotes.") from None
        if not words:
            raise PlantError("The plant's command is empty. Give a program, as in `python my_plant.py`.")
        if not timeout_seconds > 0:
            raise PlantError(
                f"The plant's timeout is {timeout_seconds:g} s. Give a positive number of seconds."
            )
        self.command, self.timeout_seconds = [os.fspath(word) for word in words], timeout_seconds
        self._child: _Child | None = None

    def describe(self) -> dict[str, Any]:
        """Return the program's answer to the call `describe`."""
        return self._call("describe")

    def reset(self, start: str, days: float, sizes: Mapping[str, float]) -> dict[str, float]:
        """Begin an episode, and return the first readings.

        Args:
            start: The first instant, in UTC.
            days: How long the episode lasts.
            sizes: `battery_kwh` and `pv_panels`.
        """
        return self._call("reset", start=start, days=days, sizes=dict(sizes))

    def step(self, commands: Mapping[str, float | bool]) -> dict[str, float]:
        """Run one step, and return its readings.

        Args:
            commands: The commands, by name.
        """
        return self._call("step", commands=dict(commands))

    def close(self) -> None:
        """Close the program's input, and end it unless it then stops. A later call starts it anew."""
        if child := self._child:
            self._child = None
            child.end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts a program of its own."""
        return type(self), (self.command, self.timeout_seconds)

    def _call(self, call: str, **arguments: Any) -> dict[str, Any]:
        request, who = json.dumps({"call": call, **arguments}), f"The plant `{shlex.join(self.command)}`"
        try:
            child = self._child = self._child or _Child(self.command)
        except OSError as error:
            raise PlantError(f"{who} cannot start: {error.strerror}. Check its command.") from None
        try:
            line = child.exchange(request, self.timeout_seconds)
        except BaseException:  # After an interrupt, its next answer would be to this request.
            self.close()
            raise

        answer = None
        with contextlib.suppress(ValueError, RecursionError):
            answer = json.loads(line)
        if child.watchdog.has_killed:
            cause = f"gave no answer to `{call}` within {self.timeout_seconds:g} s. If it is only slow, raise its "
            cause += "timeout. Otherwise check that it ends each answer with a newline, and flushes it."
        elif not line:
            cause = f"stopped during `{call}`{child.exit_text()}."
        elif not isinstance(answer, dict):
            cause = f"answered `{call}` with {line.decode(errors='replace').strip()[:80]!r}, which is no JSON object. "
            cause += "It must print all else to standard error."
        elif "error" in answer:
            cause = f"refused `{call}`: {answer['error']!s:.500}"
        else:
            return answer
        output = child.last_output()
        self.close()
        raise PlantError(f"{who} {cause}{output}")


class _Watchdog(threading.Thread):
    """A `_Watchdog` kills a program whose answer is overdue, which ends the wait for it."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        super().__init__(daemon=True)
        self._process, self.dismissed = process, threading.Event()
        self.deadline, self.has_killed = math.inf, False

    def run(self) -> None:
        while not self.dismissed.wait(_WATCH_SECONDS):
            if time.monotonic() > self.deadline:
                self.has_killed = True
                _kill(self._process)
                return


class _Child:
    """A `_Child` is a running program. It leads a process group, so that all it starts can be ended with it."""

    def __init__(self, command: list[str]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as the process.
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                start_new_session=True,
            )
        except OSError:
            self._errors.close()
            raise
        self.watchdog = _Watchdog(self._process)
        self.end = weakref.finalize(self, _end, self._process, self._errors, self.watchdog)
        self.watchdog.start()

    def exchange(self, request: str, timeout_seconds: float) -> bytes:
        """Send a line and return the answer, which is empty if the program has stopped or was too slow."""
        process = self._process
        assert process.stdin and process.stdout
        self.watchdog.deadline = time.monotonic() + timeout_seconds
        try:
            with contextlib.suppress(OSError):  # A program that has stopped may still have printed why.
                process.stdin.write(f"{request}\n".encode())
                process.stdin.flush()
            return process.stdout.readline(_LONGEST_LINE_BYTES)
        finally:
            self.watchdog.deadline = math.inf

    def exit_text(self) -> str:
        try:
            code = self._process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            return ", by closing its output"
        return f", killed by signal {-code}" if code < 0 else f", with exit code {code}"

    def last_output(self) -> str:
        """Return the end of its standard error, as lines to follow a message."""
        self._errors.seek(max(os.fstat(self._errors.fileno()).st_size - _TAIL_BYTES, 0))
        lines = self._errors.read(_TAIL_BYTES).decode(errors="replace").strip().splitlines()[-_TAIL_LINES:]
        return "\n  ".join(["\nIts last output:", *lines]) if lines else ""


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


def _end(process: subprocess.Popen[bytes], errors: IO[bytes], watchdog: _Watchdog) -> None:
    """Let a program stop by itself at the end of its input, and then kill what is left of it."""
    assert process.stdin and process.stdout
    watchdog.dismissed.set()
    try:
        with contextlib.suppress(OSError):
            process.stdin.close()
        process.stdout.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_SECONDS)
    finally:
        _kill(process)
        process.wait()
        errors.close()

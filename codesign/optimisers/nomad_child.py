"""This script is the process in which NOMAD runs. It imports nothing of codwell, so that it starts quickly.

Messages are lines of JSON. The parent sends a problem. This process answers with a block of points, gets
their values, and so on, until it answers `null`. It ends when the parent's end of the pipe closes.
"""

import json
import math
import os
import signal
import sys
from typing import Any, BinaryIO

_PARAMETERS = [
    "BB_INPUT_TYPE * I",
    "BB_MAX_BLOCK_SIZE 256",
    "DISPLAY_DEGREE 0",
    # The default directions crash on integer variables.
    "DIRECTION_TYPE ORTHO 2N",
    # Quadratic models cost about a second a problem, and these searches propose one point at a time.
    "QUAD_MODEL_SEARCH no",
    "NM_SEARCH no",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
]
# On integers NOMAD never sees that it has converged: it polls the same points until MAX_EVAL. So a search
# ends when the parent says so, or after this many iterations without a new point.
_IDLE_ITERATIONS = 8
# With several objectives NOMAD does not call back after an iteration, and only MAX_EVAL, which counts
# repeated points too, can end it.
_POLLS_PER_EVALUATION, _MOST_POLLS = 10, 20_000
# A hang counts as a crash. It also bounds how long a busy process can outlive its parent.
_CPU_SECONDS_PER_MESSAGE = 20


class _Server:
    """A `_Server` solves one problem after another, and asks the parent for the value of each point."""

    def __init__(self, nomad: Any, answers: BinaryIO) -> None:
        self._nomad = nomad
        self._answers = answers
        self._idle_iterations = 0
        self._stop = False

    def serve(self) -> None:
        end_of_iteration = self._end_of_iteration  # NOMAD keeps no reference to it
        self._nomad.setCustomMegaIterEndCallback(end_of_iteration)
        while True:
            self._optimise(**self._receive())
            self._send(None)

    def _optimise(
        self, tops: list[int], starts: list[list[int]], objectives: int, budget: int, seed: int
    ) -> None:
        outputs = " ".join(["OBJ"] * objectives)
        parameters = [*_PARAMETERS, f"SEED {seed}", f"BB_OUTPUT_TYPE {outputs}"]
        if objectives > 1:
            parameters.append("DMULTIMADS_OPTIMIZATION yes")
        parameters += [f"X0 {i} ( {' '.join(map(str, start))} )" for i, start in enumerate(starts)]
        parameters.append(f"DIMENSION {len(tops)}")
        parameters.append(f"MAX_EVAL {budget + min(_POLLS_PER_EVALUATION * budget, _MOST_POLLS)}")
        self._idle_iterations, self._stop = 0, False
        self._nomad.setSeed(0)
        self._nomad.optimize(self._evaluate, [], [0] * len(tops), tops, parameters)

    def _evaluate(self, block: Any) -> list[int]:
        points = [block.get_x(i) for i in range(block.size())]
        self._send([[round(point.get_coord(axis)) for axis in range(point.size())] for point in points])
        answer = self._receive()
        self._idle_iterations, self._stop = 0, answer["stop"]
        allowed = [math.inf not in value for value in answer["values"]]
        for point, value, ok in zip(points, answer["values"], allowed, strict=True):
            if ok:
                point.setBBO(" ".join(map(repr, value)).encode())
        return [int(ok) for ok in allowed]

    def _end_of_iteration(self, *_: Any) -> bool:
        self._idle_iterations += 1
        return self._stop or self._idle_iterations > _IDLE_ITERATIONS

    def _send(self, message: Any) -> None:
        try:
            self._answers.write(json.dumps(message).encode() + b"\n")
            self._answers.flush()
        except OSError:
            os._exit(0)

    def _receive(self) -> Any:
        line = sys.stdin.buffer.readline()
        if not line.endswith(b"\n"):
            os._exit(0)
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_SECONDS_PER_MESSAGE)
        return json.loads(line)


def _main() -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # Ctrl-C is for the parent to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what NOMAD prints must stay out of the pipe
    import PyNomad

    _Server(PyNomad, answers).serve()


if __name__ == "__main__":
    _main()

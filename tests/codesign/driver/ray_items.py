"""Functions for the workers in tests. They stand for a user's own module."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from codwell.codesign.optimisers.interface import minimise
from codwell.envs.errors import InputError


class Table:
    """Counts how often it is unpickled in a process."""

    loads = 0

    def __init__(self):
        self.numbers = np.arange(1000.0)

    def __setstate__(self, state):
        Table.loads += 1
        vars(self).update(state)


class TwoPartError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def root(table, item):
    time.sleep(0.01)
    return float(np.sqrt(table.numbers[item]))


def describe_worker(table, seconds):
    time.sleep(seconds)
    return os.getpid(), Table.loads, table.numbers.flags.writeable, os.environ["OPENBLAS_NUM_THREADS"]


def misbehave(table, item):
    if item == "bad input":
        raise InputError("panels = -1: it must be positive.")
    if item == "unpicklable":
        raise TwoPartError("this", "that")
    if item == "always dies":
        os.kill(os.getpid(), signal.SIGKILL)
    if isinstance(item, Path) and not item.exists():
        item.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return item


def search(table, target):
    def evaluate(points):
        return [(x - target) ** 2 + (y - 7) ** 2 for x, y in points]

    return minimise(evaluate, [(0, 60), (0, 53)], optimiser="nomad", budget=99, seed=target).points


def logged_root(table, item):
    with Path("computed.log").open("a") as log:
        log.write(f"{item}\n")
    search(table, item % 60)
    return root(table, item)

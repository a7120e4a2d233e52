"""Streams the tidefile past the fish, a window at a time, and shares them among threads."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eptm.errors import log
from eptm.kernel.layout import BLOCK, LANES, NONE, Fate, Forcing, Scratch, World
from eptm.tidefile import Tidefile
from eptm.tracking.branches import MOST_BRANCHES
from eptm.tracking.forcing import read_forcing
from eptm.tracking.setup import Setup
from eptm.tracking.smolts import Cohort
from eptm.units import DAY_MINUTES

BATCH_FISH = 32 * LANES
"""The most fish in one call of the kernel: few enough for their blocks to stay in a core's own cache."""

Progress = Callable[[float], None]


def ignore(_: Any) -> None:
    """For callers who want no progress."""


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Tracker:
    """Neither `threads` nor `window_minutes` changes any fish's story."""

    tidefile: Tidefile
    setup: Setup
    threads: int | None = None
    window_minutes: int = 4 * DAY_MINUTES
    kept: dict[tuple[int, int], Forcing] | None = None  # windows already read, for a job that is run many times
    seconds: dict[str, float] = field(default_factory=lambda: {"read": 0.0, "compile": 0.0, "track": 0.0})

    def stream(self, cohorts: Iterable[Cohort], watch: Progress = ignore) -> Iterator[Cohort]:
        """Track cohorts given in order of their first release, and yield each as it finishes.

        Only those under way are held, and they share each window. `watch` is given the minute that has been reached.
        """
        step_minutes, threads = self.setup.model.step_minutes, self.threads or available_threads()
        width = max(self.window_minutes // step_minutes, 1)
        waiting = iter(cohorts)
        upcoming = next(waiting, None)
        under_way: deque[Cohort] = deque()
        with ThreadPoolExecutor(threads) as pool:
            ahead: dict[tuple[int, int], Future[Forcing]] = {}
            while under_way or upcoming is not None:
                if not under_way:
                    step = self._first_step(upcoming)
                stop = (step // width + 1) * width
                while upcoming is not None and self._first_step(upcoming) < stop:
                    self.tidefile.require_span(upcoming.smolts["release_s"].min() / 60, upcoming.end_minute)
                    under_way.append(upcoming)
                    upcoming = next(waiting, None)
                last = max(map(self._stop_step, under_way))
                stop = min(stop, last)
                with self._timing("read"):
                    forcing = ahead.pop((step, stop)).result() if (step, stop) in ahead else self._read(step, stop)
                following = (stop, min(stop + width, last))
                ahead = {following: pool.submit(self._read, *following)} if threads > 1 and stop < last else {}
                self._advance(under_way, forcing, step, stop, pool, threads)
                step = stop
                watch(step * step_minutes)
                while under_way and self._is_done(under_way[0], step):
                    yield under_way.popleft()

    def track(self, cohort: Cohort, watch: Progress = ignore) -> Cohort:
        (finished,) = self.stream([cohort], watch)
        return finished

    def _first_step(self, cohort: Any) -> int:
        return int(cohort.smolts["release_s"].min()) // self.setup.rules.step_s

    def _stop_step(self, cohort: Cohort) -> int:
        return int(cohort.end_minute) // self.setup.model.step_minutes

    def _is_done(self, cohort: Cohort, step: int) -> bool:
        return step >= self._stop_step(cohort) or not np.any(cohort.smolts["fate"] == Fate.IN_TRANSIT)

    def _read(self, step: int, stop: int) -> Forcing:
        kept = {} if self.kept is None else self.kept
        if (step, stop) not in kept:
            kept[step, stop] = read_forcing(self.tidefile, self.setup, step, stop)
        return kept[step, stop]

    def _advance(
        self, cohorts: Iterable[Cohort], forcing: Forcing, step: int, stop: int, pool: ThreadPoolExecutor, threads: int
    ) -> None:
        calls = []
        with self._timing("track"):
            for cohort in cohorts:
                world = World(self.setup.rules, self.setup.delta, forcing, cohort.smolts, cohort.passages)
                own_stop = min(stop, self._stop_step(cohort))
                due = cohort.smolts["clock_s"] < own_stop * world.rules.step_s
                moving = np.flatnonzero(due & (cohort.smolts["fate"] == Fate.IN_TRANSIT))
                moving = moving[np.argsort(cohort.smolts["where"][moving], kind="stable")]
                calls += [(world, batch, step, own_stop) for batch in _batches(moving, threads)]
        if not calls:
            return
        with self._timing("compile"):
            from eptm.kernel.stepping import advance

            kernel = advance.prepare(*calls[0], new_scratch(1, 1, 1), on_compile=_warn_of_compiling)

        def call(arguments: tuple[World, np.ndarray, int, int]) -> None:
            world, batch, first, end = arguments
            kernel(*arguments, new_scratch(len(batch), end - first, len(world.delta.channels)))

        with self._timing("track"):
            calls.sort(key=lambda arguments: -len(arguments[1]))
            list(pool.map(call, calls) if threads > 1 and len(calls) > 1 else map(call, calls))

    @contextmanager
    def _timing(self, task: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[task] += time.perf_counter() - started


def _warn_of_compiling() -> None:
    log.warning("Compiling the model for this machine. This takes up to half a minute, once.")


def _batches(fish: np.ndarray, threads: int) -> list[np.ndarray]:
    """Batches of like size and make-up, so that threads finish together."""
    count = min(threads * math.ceil(len(fish) / (threads * BATCH_FISH)), math.ceil(len(fish) / LANES))
    return [np.ascontiguousarray(fish[first::count]) for first in range(count)]


def new_scratch(fish: int, steps: int, channels: int) -> Scratch:
    """An empty lane is computed too, so it is given a section to divide by."""
    blocks = _aligned(fish // LANES + 1, BLOCK)
    blocks["smolt"] = NONE
    blocks["depth"][:, 0] = blocks["width"][:, 0] = blocks["ocean"] = 1
    hydraulics = _aligned(16 * channels, np.dtype(np.float32)).reshape(channels, 16)
    return Scratch(blocks, np.full(steps, NONE, np.int64), hydraulics, np.zeros(MOST_BRANCHES, np.float32))


def _aligned(count: int, dtype: np.dtype) -> np.ndarray:
    """Zeros that start on a cache line."""
    memory = np.zeros(count * dtype.itemsize + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][: count * dtype.itemsize].view(dtype)

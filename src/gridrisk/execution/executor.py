"""One way to run chunks, whatever runs them."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import import_module
from typing import Any, Self, TypeVar

from gridrisk.errors import require_number
from gridrisk.execution.checkpoint import Arrays, Checkpoint
from gridrisk.execution.pools import Cluster, Pool, Processes, Threads, Waiter, Work
from gridrisk.execution.progress import Progress

Chunk = TypeVar("Chunk")

# About what starting processes costs. Unless asked for by number, they start only after this long.
PROCESS_START_SECONDS = 2.0
CHUNKS_AHEAD_PER_WORKER = 8


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _import(module: str) -> Arrays:
    import_module(module)
    return {}


class Executor:
    """Runs the chunks of one study. `workers=None` takes every core once that pays."""

    def __init__(
        self,
        workers: int | None = 1,
        scheduler: Any = None,
        checkpoint: Checkpoint | None = None,
        *,
        quiet: bool = True,
    ) -> None:
        if workers is not None:
            require_number("workers", workers, at_least=1, at_most=1024, whole=True)
        self._workers = workers or available_cores()
        self._seconds_alone = PROCESS_START_SECONDS if workers is None else 0.0
        self._checkpoint = checkpoint
        self._progress = Progress(quiet=quiet)
        self._stages = 0
        self._pools: dict[type, Pool] = {} if scheduler is None else {Cluster: Cluster(scheduler)}
        self._shared: tuple[Work, Callable[[Any], Waiter]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._progress.close()
        for pool in self._pools.values():
            pool.close()

    def start_ahead(self, module: str) -> None:
        """Start the processes now, for work that will need them, and let each import its code."""
        if self._workers > 1 and not self._pools:
            pool = self._pools[Processes] = Processes(self._workers)
            start, self._seconds_alone = pool.share(_import), 0.0
            for _ in range(pool.size):
                start(module)

    def map(
        self,
        label: str,
        work: Callable[[Chunk], Arrays],
        chunks: Sequence[Chunk],
        *,
        threads: bool = False,
    ) -> Iterator[Arrays]:
        """Yield `work(chunk)` for each chunk, in order, holding only a few results at a time.

        Tables are the same on any pool, and after resuming, if the study keeps three rules: the
        chunks do not depend on the number of workers; a result depends on its chunk alone, not on
        what ran before it; and it holds arrays of numbers or strings, not of objects.

        With `threads` the workers share `work`, which must be thread-safe and release the GIL.
        Otherwise, and on a cluster, each gets a pickled copy. Passing the same object to the next
        call reuses those copies.
        """
        self._stages += 1
        checkpoint = self._checkpoint
        keys = [f"{self._stages}-{number}" for number in range(len(chunks))]
        # None stands for a chunk that the checkpoint holds.
        started: deque[Waiter | None] = deque()
        for done, key in enumerate(keys):
            self._progress.show(label, done, len(chunks))
            pool = self._pool(threads, len(chunks))
            ahead = 1 if pool is None else CHUNKS_AHEAD_PER_WORKER * pool.size
            for number in range(done + len(started), min(done + ahead, len(chunks))):
                is_kept = checkpoint and checkpoint.holds(keys[number])
                started.append(None if is_kept else self._start(pool, work, chunks[number]))
            wait = started.popleft()
            arrays = checkpoint.load(key) if checkpoint and not wait else None
            if arrays is None:
                began = time.monotonic()
                arrays = (wait or self._start(pool, work, chunks[done]))()
                if not threads:
                    self._seconds_alone -= time.monotonic() - began
                if checkpoint:
                    checkpoint.save(key, arrays)
            yield arrays

    def _pool(self, threads: bool, chunk_count: int) -> Pool | None:
        if Cluster in self._pools:
            return self._pools[Cluster]
        if self._workers == 1 or chunk_count == 1 or (not threads and self._seconds_alone > 0):
            return None
        kind = Threads if threads else Processes
        if kind not in self._pools:
            self._pools[kind] = kind(self._workers)
        return self._pools[kind]

    def _start(self, pool: Pool | None, work: Work, chunk: object) -> Waiter:
        if pool is None:
            return partial(work, chunk)
        if self._shared is None or self._shared[0] is not work:
            self._shared = (work, pool.share(work))
        return self._shared[1](chunk)

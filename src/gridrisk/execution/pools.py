"""The places where a chunk can run. Each takes the work once and its chunks one by one."""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import cloudpickle
from threadpoolctl import threadpool_limits

from gridrisk.errors import InputError, RunError
from gridrisk.execution.checkpoint import Arrays
from gridrisk.execution.disk import writing
from gridrisk.lazy import OBJECTS_BETWEEN_COLLECTIONS

Work = Callable[[Any], Arrays]
Waiter = Callable[[], Arrays]
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60
# It cannot wait on more at once.
_MOST_PROCESSES_ON_WINDOWS = 60

_unpacked = threading.local()


class Pool(Protocol):
    size: int

    def share(self, work: Work) -> Callable[[Any], Waiter]:
        """Hand over the work, and return the function that starts one chunk of it."""

    def close(self) -> None: ...


def _run_packed(token: str, packed: bytes | Path, chunk: Any) -> Arrays:
    """Run a chunk elsewhere. Each thread keeps its own copy of the work, and so its solvers."""
    if getattr(_unpacked, "token", None) != token:
        _unpacked.work = pickle.loads(packed.read_bytes() if isinstance(packed, Path) else packed)
        _unpacked.token = token
        # The number of BLAS threads changes the last digits of a sum.
        threadpool_limits(1, "blas")
    arrays: Arrays = _unpacked.work(chunk)
    return arrays


class Threads:
    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size)

    def share(self, work: Work) -> Callable[[Any], Waiter]:
        return lambda chunk: self._pool.submit(work, chunk).result

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _start_worker(lifeline: Any, folder: str) -> None:
    def end_with_the_run() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    # Ctrl-C reaches every process of the terminal, and the run then stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    threading.Thread(target=end_with_the_run, daemon=True).start()


def _minding_workers(action: Callable[..., Any], *arguments: Any) -> Any:
    """A worker's death shows in waiting for a chunk, or else in starting the next."""
    from loky import BrokenProcessPool

    try:
        return action(*arguments)
    except BrokenProcessPool as error:
        raise RunError(
            f"a worker process ended unexpectedly: {str(error).splitlines()[0]}",
            remedy="If memory ran out, use fewer --workers. --resume keeps the finished work.",
        ) from error


class Processes:
    """loky's workers, unlike multiprocessing's, do not import the caller's script again."""

    def __init__(self, size: int) -> None:
        import loky

        self.size = min(size, _MOST_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else size
        with writing(Path("the folder for temporary files")):
            self._folder = tempfile.TemporaryDirectory(
                prefix="gridrisk-", ignore_cleanup_errors=True
            )
        # Nothing is sent through it: its end, however this process dies, ends the workers.
        self._lifeline = multiprocessing.Pipe(duplex=False)
        self._pool = loky.ProcessPoolExecutor(
            self.size,
            timeout=30,
            initializer=_start_worker,
            initargs=(self._lifeline[0], self._folder.name),
            # loky would take a worker's kept solutions for a leak, and restart it.
            env={"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"},
        )

    def share(self, work: Work) -> Callable[[Any], Waiter]:
        token = uuid.uuid4().hex
        path = Path(self._folder.name, token)
        with writing(path):
            path.write_bytes(cloudpickle.dumps(work))

        def start(chunk: Any) -> Waiter:
            future = _minding_workers(self._pool.submit, _run_packed, token, path, chunk)
            return partial(_minding_workers, future.result)

        return start

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()
        self._folder.cleanup()


class Cluster:
    """A dask.distributed scheduler, given as its address or as a client."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "running on a cluster needs the `cluster` extra, which is not installed.",
                "--scheduler",
                'In a clone of gridrisk, run: pip install ".[cluster]"',
            ) from None
        self._owned = isinstance(scheduler, str)
        if not self._owned and not isinstance(scheduler, distributed.Client):
            raise InputError(f"{scheduler!r} is not an address or a Dask client.", "--scheduler")
        try:
            self._client = (
                distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                if self._owned
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise RunError(
                f"no scheduler answers at {scheduler}: {error}",
                "--scheduler",
                "Start one with `dask scheduler`, and check its address and port.",
            ) from None
        try:
            self._require_workers()
        except RunError:
            self.close()
            raise
        self.size = max(1, sum(self._client.nthreads().values()))

    def share(self, work: Work) -> Callable[[Any], Waiter]:
        token, submit = uuid.uuid4().hex, partial(self._client.submit, pure=False)
        # A task, unlike scattered data, is made again when the worker that held it dies.
        packed = submit(bytes, cloudpickle.dumps(work))
        return lambda chunk: partial(self._wait, submit(_run_packed, token, packed, chunk))

    def _wait(self, future: Any) -> Arrays:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        while True:
            try:
                arrays: Arrays = future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                self._require_workers()
            except (KilledWorker, CancelledError, OSError) as error:
                raise RunError(
                    f"the cluster lost a chunk of work: {error}",
                    "--scheduler",
                    "Check its workers, then go on with --resume.",
                ) from None
            else:
                return arrays

    def _require_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except OSError:
            raise RunError(
                f"the scheduler has had no worker for {WORKER_WAIT_SECONDS} s, or has gone.",
                "--scheduler",
                "Start one with `dask worker ADDRESS`, then go on with --resume.",
            ) from None

    def close(self) -> None:
        if self._owned:
            self._client.close()

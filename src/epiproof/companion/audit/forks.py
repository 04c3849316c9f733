"""Copies of this process, in which a fault can be planted and leave no trace."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from epiproof.claims import kernel

T = TypeVar("T")


def forked(produce: Callable[[], Iterable[T]]) -> list[T]:
    """What ``produce`` yields in a copy of this process, up to the moment that it ends or is killed."""
    with tempfile.TemporaryFile() as store:
        if (pid := os.fork()) == 0:
            try:
                for item in produce():
                    pickle.dump(item, store)
                    store.flush()
            except Exception:
                pickle.dump(ChildProcessError(f"The audit itself failed.\n{traceback.format_exc()}"), store)
                store.flush()
            finally:
                os._exit(0)
        os.waitpid(pid, 0)
        store.seek(0)
        items = []
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                items.append(pickle.load(store))
    if items and isinstance(items[-1], ChildProcessError):
        raise items[-1]
    return items


@contextlib.contextmanager
def workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """A pool of forked processes. An error or an interrupt ends them at once, with their own forks."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("fork"), kernel.detach) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                if worker.pid is not None:
                    kernel.end_group(worker.pid)
                    worker.kill()
            raise

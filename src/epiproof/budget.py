"""A limit on the processor time of a symbolic step.

It counts the processor time of the calling thread, so that a busy machine or another thread changes no result.
A watching thread interrupts the step, because signals reach only the main thread and do not exist on Windows.
"""

from __future__ import annotations

import _thread
import ctypes
import math
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from typing import TypeVar

from epiproof.errors import UndecidedError

T = TypeVar("T")

SECONDS = 5.0
"""What one symbolic step may take before the numbers take over."""

_TICK = 0.02
"""Seconds between two looks at the clock."""
_GRACE = 0.1
"""Processor seconds for an interrupted step to unwind. One that swallows the interrupt then gets another."""
_FRAGILE_FUNCTIONS = {"_find_and_load", "__enter__", "__exit__", "__del__"}
_FRAGILE_PACKAGES = {"threading", "concurrent", "logging", "llvmlite", "tqdm", "weakref"}

_CAP: ContextVar[float] = ContextVar("cap", default=math.inf)

clock = time.thread_time
"""The processor time of the calling thread, in seconds."""


def shared(seconds: float, task: Callable[[], T]) -> T:
    """Like :func:`within`, and no step inside may use over a third, which leaves time for the numbers."""

    def capped() -> T:
        _CAP.set(seconds / 3)
        return task()

    return within(seconds, lambda: copy_context().run(capped))


def within(seconds: float, step: Callable[[], T]) -> T:
    """``step()``, or ``UndecidedError`` once it has used ``seconds`` of processor time. Budgets nest."""
    seconds = min(seconds, _CAP.get())
    timer = _timer()
    outer = timer.deadline
    try:
        try:
            timer.set(min(outer, timer.now() + seconds))
            return step()
        finally:
            timer.set(outer)
    except _Expired:
        timer.set(outer)  # The interrupt may have landed in the line above.
        if timer.now() >= outer:
            raise
        raise UndecidedError(f"The step did not finish within {seconds:.2g} s.") from None


class _Expired(BaseException):
    """The interrupt. It is not an ``Exception``, which SymPy might catch."""

    def __init__(self) -> None:
        timer = _timer()
        timer.quiet_until = timer.now() + _GRACE


class _Timer:
    """The earliest deadline of one thread's nested budgets.

    The lock makes the watcher's look and interrupt one act, so no interrupt follows a change of the deadline.
    It is a bare lock and a bare thread, as an interrupt inside ``threading`` can leave its locks held.
    """

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.now = _clock_of(self.thread)
        self.lock = _thread.allocate_lock()
        self.deadline = math.inf
        self.quiet_until = -math.inf
        self.is_watched = False

    def set(self, deadline: float) -> None:
        with self.lock:
            self.deadline = deadline
            if deadline < math.inf and not self.is_watched:
                _thread.start_new_thread(self.watch, ())
                self.is_watched = True

    def watch(self) -> None:
        _WATCHED.add(self.thread)
        while True:
            time.sleep(_TICK)
            with self.lock:
                if self.deadline == math.inf:
                    _WATCHED.discard(self.thread)
                    self.is_watched = False
                    return
                if self.now() > max(self.deadline, self.quiet_until) and not _is_fragile(self.thread):
                    self.quiet_until = math.inf  # Until this interrupt has arrived.
                    thread = ctypes.c_ulong(self.thread)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Expired))


_LOCAL = threading.local()
_WATCHED: set[int] = set()
"""The threads that are under a budget."""


def _timer() -> _Timer:
    if not hasattr(_LOCAL, "timer"):
        _LOCAL.timer = _Timer()
    timer: _Timer = _LOCAL.timer
    return timer


def _forget_timers() -> None:
    """A forked process has none of its parent's watchers."""
    vars(_LOCAL).clear()
    _WATCHED.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_timers)


def _clock_of(thread: int) -> Callable[[], float]:
    """The processor time of ``thread``, as any thread can read it.

    macOS and Windows have no such clock. There the threads under a budget share the process's time equally.
    """
    if hasattr(time, "pthread_getcpuclockid"):
        identifier = time.pthread_getcpuclockid(thread)
        return lambda: time.clock_gettime(identifier)
    used, last = 0.0, time.process_time()

    def share() -> float:
        nonlocal used, last
        previous, last = last, time.process_time()
        used += (last - previous) / max(len(_WATCHED), 1)
        return used

    return share


def _is_fragile(thread: int) -> bool:
    """Whether a step is in an import, a lock or a clean-up, which an interrupt could leave half done."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._current_frames()[thread])]
    outermost = max((k for k, frame in enumerate(frames) if frame.f_code is within.__code__), default=0)
    return any(
        frame.f_code.co_name in _FRAGILE_FUNCTIONS
        or str(frame.f_globals.get("__name__")).partition(".")[0] in _FRAGILE_PACKAGES
        for frame in frames[:outermost]
    )

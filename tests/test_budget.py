"""Time budgets end a step, nest, count one thread, and never leak their interrupt."""

import contextlib
import itertools
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
import sympy as sp
from sympy.core.parameters import global_parameters

from epiproof import UndecidedError, budget, nonnegative
from epiproof.checker.balls import working_precision


def spin(seconds):
    end = budget.clock() + seconds
    while budget.clock() < end:
        pass
    return "done"


def test_an_inner_budget_ends_only_its_own_step():
    def task():
        with pytest.raises(UndecidedError, match=r"0\.01 s"):
            budget.within(0.01, lambda: spin(60))
        return spin(0.2)

    assert budget.within(60, task) == "done"


def test_an_outer_budget_passes_through_inner_handlers():
    def task():
        while True:
            with contextlib.suppress(UndecidedError):
                budget.within(60, lambda: spin(60))

    with pytest.raises(UndecidedError, match=r"0\.03 s"):
        budget.within(0.03, task)


def test_a_swallowed_interrupt_is_repeated():
    def task():
        with contextlib.suppress(BaseException):
            spin(60)
        return spin(60)

    with pytest.raises(UndecidedError):
        budget.within(0.01, task)


def test_an_interrupt_waits_for_a_finaliser_to_end():
    ended = []

    def task():
        weakref.finalize(set(), lambda: ended.append(spin(0.2)))
        spin(60)

    with pytest.raises(UndecidedError):
        budget.within(0.01, task)
    assert ended == ["done"]


@pytest.mark.parametrize("has_thread_clocks", [True, False])
def test_threads_do_not_spend_each_others_time(has_thread_clocks, monkeypatch):
    if not has_thread_clocks:
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)
    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(lambda _: budget.within(0.45, lambda: spin(0.12)), range(6))) == {"done"}


def test_no_interrupt_escapes_while_budgets_open_and_close(monkeypatch):
    def churn():
        while True:
            with contextlib.suppress(UndecidedError):
                budget.within(0, lambda: None)

    monkeypatch.setattr(budget, "_TICK", 1e-5)
    monkeypatch.setattr(budget, "_GRACE", 1e-3)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        for _ in range(150):
            with pytest.raises(UndecidedError):
                budget.within(0.001, churn)
            assert spin(0.002) == "done"
    finally:
        sys.setswitchinterval(interval)


def test_an_interrupt_leaves_no_setting_changed():
    def settings():
        return mpmath.mp.prec, flint.ctx.prec, dict(vars(global_parameters))

    def churn():
        for k in itertools.count(1):
            with sp.evaluate(False), working_precision(999):
                sp.Add(k, k)
            sp.gamma(sp.Rational(1, k + 2)).evalf(50)

    before = settings()
    for _ in range(12):
        with pytest.raises(UndecidedError):
            budget.within(0.001, churn)
        assert settings() == before


def test_exact_checks_answer_alike_from_several_threads():
    texts = ["x - 1 - log(x)", "exp(x) - 1.5 - x", "x^2 - 3*x*y + y^2", "a - min(a, b)"] * 2

    def answer(text):
        found = nonnegative(text)
        return found.holds, found.values

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, texts)) == list(map(answer, texts))

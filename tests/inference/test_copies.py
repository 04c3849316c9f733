"""Fits and sensitivities answer alike after a deep copy or a pickle, in another process too."""

import copy
import functools
import operator
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import epiproof as ep

DELAYED = ep.Model({"x": "-k*x(t - tau)"}, {"k": 0.1, "tau": 1, "T": 3})
T = np.arange(1.0, 9)
COUNTS = np.array([93, 60, 81, 52, 60, 33, 45, 29])


def history(t):
    return {"x": 100 - t}


def fitted(initial, **options):
    options = {"observed": "x", "free": {"k": (0.01, 0.3)}} | options
    return ep.fit(DELAYED, initial, T, COUNTS, start=0, starts=1, **options)


def answers(found):
    band = found.forecast([9])
    curves = [found.predict(T), found.profile("k", [0.1]).rss, band.low, band.high]
    scalars = [found.interval("1/k"), found.log_likelihood, found.initial, found.model.parameters]
    return repr([found, *scalars, *(curve.tolist() for curve in curves)])


@pytest.mark.parametrize(
    ("initial", "options"),
    [
        ({"x": 100}, {"scale": "sqrt"}),
        ({"x": "100*tau"}, {"noise": "poisson"}),
        (history, {"noise": "negative-binomial", "period": 1}),
        ({"x": 100}, {"observed": "x*(1 - step(t - T)/5)", "free": {"k": (0.01, 0.3), "T": (1, 8)}}),
    ],
)
def test_a_copy_of_a_fit_gives_the_same_answers(initial, options):
    found = fitted(initial, **options)
    assert answers(found) == answers(pickle.loads(pickle.dumps(found))) == answers(copy.deepcopy(found))


@pytest.mark.slow
def test_a_fit_works_in_another_process():
    found = fitted({"x": functools.partial(operator.sub, 100)}, period=1)
    script = "import pickle, sys, test_copies; print(test_copies.answers(pickle.load(sys.stdin.buffer)))"
    stored = pickle.dumps(found)
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=stored,
        cwd=Path(__file__).parent,
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode().splitlines() == answers(found).splitlines()


def test_a_copy_of_a_sensitivity_gives_the_same_answers():
    found = ep.prcc(DELAYED, "x", {"k": (0, 0.2), "tau": (0, 2)}, initial={"x": 1}, t=[0, 2, 4], samples=20)
    for other in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert (repr(other), other.at(2).intervals) == (repr(found), found.at(2).intervals)

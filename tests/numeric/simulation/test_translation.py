"""The translator gives the interpreter's result or refuses, on chosen programs and on generated ones."""

import contextlib
import ctypes
import math
import os
import random
import re
import textwrap

import numpy as np
import pytest

from epiproof.numeric.simulation import codegen, native

HEAD = "def f(t, x: Vector, p: Vector, sides: Vector, out: Vector):\n"
HELPERS = """
def note(out: Vector, value: float) -> bool:
    out[3] = 2 * out[3] + value
    return value > 0
def half(k: int) -> int:
    return k // 2
"""
X = [1.5, -2.25, 0.0, -0.0, math.nan, math.inf, 3.0]
HOLE = re.compile(r"\b[IFBK]\b")
"""Stands for an integer, a float, a bool or an index."""
PROGRAMS = 120 * int(os.environ.get("EPIPROOF_EXAMPLES", "1"))


def source(body, helpers=HELPERS):
    return f"{helpers}\n{HEAD}{textwrap.indent(body, '    ')}"


def compiled(text):
    out, function = np.zeros(4), native.compile_source(text, {"exp": math.exp, "THREE": 3})[-1]
    x = np.array(X)
    codegen._SIGNATURE(function.address)(0.5, x.ctypes.data, 0, 0, out.ctypes.data)
    return list(map(repr, out.tolist()))


def interpreted(text):
    out, scope = [0.0] * 4, {"exp": math.exp, "THREE": 3, "Vector": list}
    exec(text, scope)
    scope["f"](0.5, list(X), [], [], out)
    return [repr(float(value)) for value in out]


@pytest.mark.parametrize(
    "body",
    [
        "out[0] = (0 - 7) // 2\nout[1] = -7 % 3\nout[2] = 7 / 2\nout[3] = -6 // THREE",
        "i = 9\nfor i in range(3):\n    pass\nout[0] = i\nfor i in range(0):\n    pass\nout[1] = i",
        "for i in range(4):\n    out[0] += i\n    i = 7",
        "n = 3\nfor i in range(n):\n    n += 1\nout[0] = n",
        "i = 3\nfor i in range(i):\n    out[0] += 1",
        "for i in range(6, -1, -2):\n    out[0] = 2 * out[0] + i + x[i // 6]",
        "k = 2\nwhile k > -3:\n    k -= 1\n    if k == -2:\n        break\nout[0] = k",
        "a = t > 1 and note(out, 1.0)\nb = t < 1 or note(out, 2.0)\nc = note(out, 3.0) if a else note(out, 4.0)",
        "out[0 if note(out, 1.0) else 1] += 5",
        "out[0] = min(x[4], t)\nout[1] = max(t, x[4])\nout[2] = max(x[3], x[2])\nout[3] = -x[2]",
        "out[0] = 1.0 if x[4] != x[4] else 2.0\nout[1] = 1.0 if not x[4] < 1 else 2.0\nout[2] = -0",
        "out[0] = half(-7)\nif t < 1:\n    return\nout[1] = 2.0",
    ],
)
def test_what_is_in_the_subset_gives_the_result_of_python(body):
    assert compiled(source(body)) == interpreted(source(body))


def test_a_function_of_the_source_hides_a_built_in_one():
    text = source(
        "out[0] = abs(t) + exp(t)", "def abs(a) -> float: return -a\ndef exp(a) -> float: return 9.0"
    )
    assert compiled(text) == interpreted(text)


@pytest.mark.parametrize(
    "body",
    [
        *("a = 0\na += 0.5", "a = 0.5\na = 1", "a = 1 if t > 0 else 0.5", "a = max(t, 0)", "a = b = 1"),
        *("a, b = 1, 2", "a = 2**3", "a = t // 2", "a = t % 2", "a = 7 // -2", "a = 7 // 0", "a = ~1"),
        *("a = True + True", "a = -True", "a = False < True", "a = t or 2.0", "a = not t", "a = 0 < t < 1"),
        *("a = t is t", "a = 'text'", "a = None", "a = x + 1", "a = x[-1]", "a = x[t]", "a = x[0, 1]"),
        *("a = abs(-1)", "a = min(t, t, t)", "a = max(t, t, key=abs)", "a = exp(t, t)", "a = half(t)"),
        *("a = half(k=2)", "a = half()", "a = unknown", "a = THREE\nTHREE = 4", "min = t\na = min(t, t)"),
        *("a = 10000000000 * 10000000000", "a = 100000000000000000000", "a = 9007199254740993 > t"),
        *("return t", "if t:\n    pass", "if t > 1:\n    a = 1\nout[0] = a", "f(t, x, p, sides, out)"),
        "for i in range(2):\n    pass\nelse:\n    out[0] = 1",
        "while t < 0:\n    pass\nelse:\n    out[0] = 1",
        "for i in range(2):\n    pass\nout[0] = i",
        "for i in range(2):\n    continue",
        "for i in range(2):\n    out[0] = x[i - 1]",
        "for i in range(t):\n    pass",
        "for i in range(0, 2, 0):\n    pass",
        "a = 1\nfor i in range(70):\n    a = 2 * a",
        "k = 1\nwhile k > -2:\n    out[0] = x[k]\n    k -= 1",
    ],
)
def test_what_would_differ_from_python_is_refused(body):
    with pytest.raises(SyntaxError, match="Outside the subset"):
        compiled(source(body))


@pytest.mark.parametrize(
    "helpers",
    [
        "def g(a) -> float:\n    if a > 0:\n        return a",
        "def g(a) -> int: return a",
        "def g(*a): pass",
        "def g(a: Matrix): pass",
        "@exp\ndef g(a): pass",
        "THREE = 4",
    ],
)
def test_definitions_outside_the_subset_are_refused(helpers):
    with pytest.raises(SyntaxError, match="Outside the subset"):
        compiled(source("pass", helpers))


@pytest.mark.parametrize(
    "body",
    [
        "return n // 2 + 10 * (n % 3) + 100 * ((1 - n) // 7)",
        "if n / 4 > -1.5:\n    return max(n, 2)\nelse:\n    return -n",
        "k = 0\nfor i in range(max(n, -9), min(n + 5, 4), 2):\n    k += 1\nreturn k",
    ],
)
def test_an_integer_argument_may_be_negative_or_large(body):
    text, scope = f"def g(n: int) -> int:\n{textwrap.indent(body, '    ')}", {}
    exec(text, scope)
    (function,) = native.compile_source(text, {})
    g = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(function.address)
    numbers = [*range(-15, 15), 10**15, -(10**15)]
    assert list(map(g, numbers)) == list(map(scope["g"], numbers))


@pytest.mark.parametrize(
    "helpers",
    [
        "def g(x: Vector, n: int) -> float: return x[n]",
        "def g(n: int) -> int: return n * n",
        "def g(k: Indices): k[0] = -1",
        "def g(k: Indices): k[0] *= 2",
        "def g(n: Count): pass\ndef h(n: int): g(n)",
    ],
)
def test_a_given_integer_is_neither_a_negative_index_nor_overflows(helpers):
    with pytest.raises(SyntaxError, match="Outside the subset"):
        compiled(source("pass", helpers))


class Writer:
    """Random programs. Most of their parts have the expected type, and now and then one has not."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.forms = {
            "I": "i|j|n|2|-7|0|THREE|(I + I)|(I - I)|(I * I)|(I // 2)|(I % 3)|-I|min(I, I)|max(I, I)|half(3)"
            "|(I if B else I)",
            "F": "a|b|t|0.0|2.5|x[K]|x[K]|(F + F)|(F - I)|(I * F)|(F * F)|(F / 3)|(I / 4)|-F|abs(F)|min(F, F)"
            "|max(F, F)|(F if B else F)",
            "B": "c|True|(F < F)|(F >= I)|(I <= I)|(F == F)|(F != F)|(B != B)|(not B)|(B and B)|(B or B or B)"
            "|note(out, F)",
            "K": "0|1|2|3|4|5|(I % 7)",
        }
        self.odd = [
            "(I // I)",
            "(F % F)",
            "(I ** 2)",
            "(B + B)",
            "(F or F)",
            "(I < I < I)",
            "x[I]",
            "u",
            "F",
            "I",
        ]

    def fill(self, form, depth=3):
        def part(kind):
            choices = self.odd if self.random.random() < 0.004 else self.forms[kind].split("|")
            simple = [each for each in self.forms[kind].split("|") if not HOLE.search(each)]
            return self.fill(self.random.choice(choices if depth else simple), max(depth - 1, 0))

        return HOLE.sub(lambda found: part(found[0]), form)

    def block(self, depth, in_loop=False):
        simple = ["a = F", "b += F", "i = I % 9 - 4", "j -= 3", "n += 1", "c = B", "u = F", "out[K % 3] += F"]
        simple += ["out[2] += I", *(["if B: break"] if in_loop else [])]
        loops = ["for i in range(I % 5)", "for j in range(I % 4, n % 6)", "for n in range(3, I % 5 - 3, -2)"]
        lines = []
        for _ in range(self.random.randint(1, 3)):
            head = (
                self.random.choice([None, None, "if B", *loops[: self.random.randint(0, 3)]])
                if depth
                else None
            )
            if head is None:
                lines.append(self.fill(self.random.choice(simple)))
                continue
            lines += [
                self.fill(head) + ":",
                textwrap.indent(self.block(depth - 1, in_loop or "for" in head), "  "),
            ]
            if self.random.random() < (0.03 if "for" in head else 0.5):
                lines += ["else:", textwrap.indent(self.block(depth - 1, in_loop), "  ")]
        return "\n".join(lines)

    def program(self):
        opening = "a = 1.5\nb = -0.0\ni = 1\nj = -2\nn = 3\nc = False"
        return source(f"{opening}\n{self.block(3)}\nout[0] += i + 10 * j + 100 * n\nout[1] = a if c else b")


def test_generated_programs_give_the_result_of_python_or_are_refused():
    compared = 0
    for seed in range(PROGRAMS):
        text = Writer(seed).program()
        try:
            expected = interpreted(text)
        except (ArithmeticError, IndexError, TypeError, NameError):
            continue
        with contextlib.suppress(SyntaxError):
            assert compiled(text) == expected, text
            compared += 1
    assert compared > PROGRAMS / 2

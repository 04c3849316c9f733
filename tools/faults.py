"""The faults that the audit plants: in a model's terms, in counts, in what a page typed, and in hypotheses."""

from __future__ import annotations

import ast
import copy
import importlib
import pkgutil
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

import epiproof.papers
from epiproof import totals
from epiproof.model import Array, Model
from epiproof.readers.cases import Cases

FACTORS = {-1: "flip the sign of", 2: "double"}


@dataclass(frozen=True)
class Term:
    """A summand in one equation of a paper's model, at any depth."""

    paper: str
    model: str
    state: str
    path: tuple[int, ...]
    """The way down the equation's expression tree."""
    text: str

    def __str__(self) -> str:
        return f"{self.text} in {self.state}' of {self.paper}.{self.model}"

    def plant(self, factor: int) -> None:
        """Multiply the term by ``factor``, for the rest of this process."""
        module = importlib.import_module(f"epiproof.papers.{self.paper}")
        setattr(module, self.model, self.planted_in(getattr(module, self.model), factor))

    def planted_in(self, model: Model, factor: int) -> Model:
        """The model with the term multiplied by ``factor``, and with everything else that it has."""
        faulty = _scaled(model.equations[self.state], self.path, factor)
        changed = {self.state: faulty} | _other_ends(model, self.state, faulty - model.equations[self.state])
        equations = {name: model.typed.get(name, rate) for name, rate in model.equations.items()} | changed
        helpers = {name: model.typed.get(name, formula) for name, formula in model.helpers.items()}
        return Model(
            equations,
            model.exact_parameters,
            model.infected,
            helpers,
            totals=model.totals,
            events=model.events,
        )


def _other_ends(model: Model, state: str, change: sp.Expr) -> dict[str, sp.Expr]:
    """The equations that must change too, if the totals are to stay conserved when one rate gains ``change``.

    ``Model`` itself refuses a flow that is wrong at one end only, so the fault to plant is one at both ends.
    The other end is the state whose equation has the same term, or else the last one that will do.
    """
    own = model.symbols[state]
    if not any(form.has(own) for form in model.totals.values()):
        return {}

    def monomials(expr: sp.Expr) -> set[sp.Expr]:
        return set(sp.expand(expr).as_coefficients_dict())

    others = [each for each in reversed(model.state_symbols) if each != own]
    others.sort(key=lambda each: -len(monomials(change) & monomials(model.equations[each.name])))
    solved = totals.eliminate(list(model.totals.values()), others)
    shares = {each.name: value.diff(own) for each, value in solved.items()}
    return {name: model.equations[name] + share * change for name, share in shares.items() if share != 0}


def _scaled(expr: sp.Expr, path: tuple[int, ...], factor: int) -> sp.Expr:
    if not path:
        return factor * expr
    return expr.func(*(_scaled(a, path[1:], factor) if k == path[0] else a for k, a in enumerate(expr.args)))


def summands(expr: sp.Expr, path: tuple[int, ...] = (), is_term: bool = True) -> Iterator[tuple]:
    """The path and text of each summand. In ``(a + b)*x``, ``a`` and ``b`` stand for the whole product."""
    if is_term and not any(factor.is_Add for factor in sp.Mul.make_args(expr)):
        yield path, str(expr)
    for k, part in enumerate(() if isinstance(expr, AppliedUndef) else expr.args):
        for inner, text in summands(part, (*path, k), expr.is_Add):
            yield inner, f"{text} within {expr}" if is_term and not expr.is_Add and len(path) <= 1 else text


def terms() -> list[Term]:
    """Every term of every model in ``epiproof.papers``."""
    return [
        Term(paper, name, state, path, text)
        for paper, module in _papers().items()
        for name, model in vars(module).items()
        if isinstance(model, Model)
        for state, equation in model.equations.items()
        for path, text in summands(equation)
    ]


def _papers() -> dict[str, ModuleType]:
    names = [name for _, name, _ in pkgutil.iter_modules(epiproof.papers.__path__)]
    return {name: importlib.import_module(f"epiproof.papers.{name}") for name in names}


def _frozen(counts: Array) -> Array:
    return counts[np.minimum(np.arange(len(counts)), 2 * len(counts) // 3)]


def _smoothed(counts: Array) -> Array:
    """The ends stay, and each other count becomes the geometric mean of itself and its neighbours."""
    inner = np.cbrt(counts[:-2] * counts[1:-1] * counts[2:])
    return np.concatenate([counts[:1], inner.round(), counts[-1:]])


MISCOUNTS: dict[str, Callable[[Array], Array]] = {
    "freeze the last third of the counts": _frozen,
    "divide the counts by ten": lambda counts: (counts / 10).round(),
    "smooth the counts": _smoothed,
    "multiply the counts by 10,000": lambda counts: counts * 10_000,
}


def plant_miscount(change: Callable[[Array], Array]) -> None:
    """Change the papers' counts, and all that ``ep.read_cases`` gives, for the rest of this process."""

    def changed(cases: Cases) -> Cases:
        return replace(cases, counts=change(cases.counts))

    for names in map(vars, _papers().values()):
        names.update({name: changed(value) for name, value in names.items() if isinstance(value, Cases)})
    read = epiproof.read_cases
    epiproof.read_cases = lambda *args, **kwargs: changed(read(*args, **kwargs))


def called(node: ast.AST) -> str | None:
    """The last name of the function, if ``node`` is a call."""
    if isinstance(node, ast.Call):
        return getattr(node.func, "attr", None) or getattr(node.func, "id", None)
    return None


def misprints(cell: ast.Module) -> Iterator[tuple[str, list[tuple[str, ast.Module]]]]:
    """Each printed literal or hypothesis of a cell, with changes to it and the cell as each leaves it."""
    yield from _hypotheses(cell)
    for position, node in enumerate(ast.walk(cell)):
        if called(node) not in ("matches", "printed") or not node.args:
            continue
        if isinstance(literal := node.args[0], ast.Constant) and isinstance(literal.value, str):
            variants = []
            for text in (_other_numbers if called(node) == "matches" else _other_formulas)(literal.value):
                changed = copy.deepcopy(cell)
                list(ast.walk(changed))[position].args[0].value = text
                variants.append((text, changed))
            yield literal.value, variants


def _hypotheses(cell: ast.Module) -> Iterator[tuple[str, list[tuple[str, ast.Module]]]]:
    """Each condition written in a call of ``prove``, dropped, and reversed if it is on R0."""
    nodes = list(ast.walk(cell))
    for call in (node for node in nodes if called(node) == "prove"):
        given = [*call.args[2:3], *(keyword.value for keyword in call.keywords if keyword.arg == "given")]
        for literal in (item for each in given for item in getattr(each, "elts", [each])):
            if not (isinstance(literal, ast.Constant) and isinstance(literal.value, str)):
                continue
            wrong = {"dropped": "1 > 0"}
            if re.match(r"\s*R_?0\s*[<>=]", literal.value):
                wrong["reversed"] = re.sub(
                    r"[<>=]+", lambda sign: "<" if ">" in sign[0] else ">", literal.value
                )
            for fault, text in wrong.items():
                changed = copy.deepcopy(cell)
                list(ast.walk(changed))[nodes.index(literal)].value = text
                label = f"{literal.value} ({fault})"
                yield label, [(label, changed)]


def _other_numbers(printed: str) -> list[str]:
    """The neighbours in the last printed digit."""
    digits = re.search(r"[\d.]*\d", printed)
    if digits is None:
        return []
    whole, _, decimals = digits[0].partition(".")
    neighbours = (int(whole + decimals) + step for step in (1, -1))
    texts = [str(number).zfill(len(decimals) + 1) for number in neighbours if number >= 0]
    texts = [f"{t[: -len(decimals)]}.{t[-len(decimals) :]}" if decimals else t for t in texts]
    return [printed[: digits.start()] + text + printed[digits.end() :] for text in texts]


def _other_formulas(printed: str) -> list[str]:
    """A factor shows in an identity, a shift in an equation to be solved, and a sign in an inequality."""
    return [f"1.01*({printed})", f"({printed}) + 0.01", f"-({printed})"]

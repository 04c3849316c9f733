"""Encode formulas, models, the arguments of rules and the proofs of inequalities as the data of a certificate."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Context
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from epiproof import parser
from epiproof.checker.algebra import Polynomial
from epiproof.checker.formulas import TIME, Reader
from epiproof.checker.model import R0, Equations
from epiproof.checker.obligations import Unshown, require, vanishes
from epiproof.checker.signs import proofs
from epiproof.checker.signs.polynomials import Factor, Mean, Multiple, Term
from epiproof.checker.signs.problem import Change, Problem
from epiproof.checker.signs.proofs import Cases, Empty, Expanded, Proof
from epiproof.checker.signs.statements import Condition, Statement
from epiproof.model import Model

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class FormulaPrinter(StrPrinter):  # type: ignore[misc]
    """Prints an expression in the syntax that the checker parses."""

    def __init__(self, model: Equations | None) -> None:
        super().__init__()
        self.model = model

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        if self.model and symbol == R0:
            return self.model.r0_name
        if self.model and (lag := self.model.lags.get(symbol)) and lag.delay != 0:
            return f"{lag.state.name}(t - {self.parenthesize(lag.delay, 50, strict=True)})"
        return str(symbol.name)

    def _print_Pow(self, power: sp.Pow, rational: bool = True) -> str:
        return str(super()._print_Pow(power, rational=True))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Abs(self, expr: sp.Abs) -> str:
        return f"abs({self._print(expr.args[0])})"

    def _print_Min(self, expr: sp.Min | sp.Max) -> str:
        text, *others = map(self._print, expr.args)
        for other in others:
            text = f"{expr.func.__name__.lower()}({text}, {other})"
        return str(text)

    _print_Max = _print_Min

    def _print_And(self, expr: sp.And | sp.Or) -> str:
        return f" {expr.func.__name__.lower()} ".join(map(self._print, sp.ordered(expr.args)))

    _print_Or = _print_And

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        *pieces, (otherwise, _) = expr.args
        cases = (f"{self._print(value)} if {self._print(when)} else " for value, when in pieces)
        return f"({''.join(cases)}{self._print(otherwise)})"


def formula(model: Equations | None, expr: sp.Expr) -> str:
    """``expr`` as text. A rational number with a terminating decimal expansion is written as a decimal."""
    if expr.is_Rational and 10**60 % expr.q == 0:
        return format(Context(2000).divide(expr.p, expr.q), "f")
    return str(FormulaPrinter(model).doprint(expr)).replace("**", "^")


def condition(model: Equations, stated: Condition) -> str:
    """A condition as text, with each negative term moved to the other side."""
    parts = sp.Add.make_args(stated.expr)
    smaller = -sp.Add(*(part for part in parts if part.could_extract_minus_sign()))
    larger = stated.expr + smaller
    if larger.is_number or smaller.has(R0):
        return f"{formula(model, smaller)} {stated.relation.replace('>', '<')} {formula(model, larger)}"
    return f"{formula(model, larger)} {stated.relation} {formula(model, smaller)}"


def model_data(model: Model) -> dict[str, Any]:
    """The field ``model`` of a certificate.

    Each equation keeps its author's order of terms where possible. It is parsed again, to confirm that the text
    means the same expression.
    """
    time = {} if parser.TIME.name in model.symbols else {parser.TIME: TIME}

    def text(name: str, expr: sp.Expr) -> str:
        expr = expr.xreplace(time)
        if expr.has(sp.Piecewise):
            expr = expr.replace(lambda part: isinstance(part, sp.And | sp.Or | sp.Not | sp.ITE), sp.to_dnf)
        with suppress(Unshown):
            if Reader(typed := _as_typed(model, name), model.symbols, model.states).whole_formula() == expr:
                return typed
        read = Reader(written := formula(None, expr), model.symbols, model.states).whole_formula()
        require(read == expr or vanishes(read - expr), f"a certificate can hold the formula for {name}")
        return written

    helpers = {}
    for name, expr in model.helpers.items():
        with suppress(Unshown):  # A proof can do without an abbreviation.
            helpers[name] = text(name, expr)
    tex = {name: each for name, each in model.tex.items() if name in model.symbols or name in helpers}
    return {
        "states": list(model.states),
        "parameters": list(model.parameters),
        "infected": list(model.infected),
        "equations": {name: text(name, rate) for name, rate in model.equations.items()},
        "totals": {
            formula(None, model.expr(level)): formula(None, form) for level, form in model.totals.items()
        },
        "helpers": helpers,
        **({"tex": tex} if tex else {}),
    }


def _as_typed(model: Model, name: str) -> str:
    """The text that the author gave for an equation or a helper, with the helpers in it written out."""
    spelling = {parser.canonical(each): each for each in (*model.symbols, *model.helpers)}

    def written_out(match: re.Match[str]) -> str:
        declared = spelling.get(match[0], match[0])
        return f"({_as_typed(model, declared)})" if declared in model.helpers else declared

    text = parser.plain(require(model.typed.get(name), "the formula was typed"))
    text = _NAME.sub(written_out, text.translate(str.maketrans("[]{}", "()()")).replace("**", "^"))
    require(len(text) <= parser.MAX_LENGTH, "the formula is short")
    return " ".join(text.split())


def plain(model: Equations, value: Any) -> Any:
    """An argument of a rule as plain data."""
    if isinstance(value, sp.Basic):
        return formula(model, value)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {plain(model, key): plain(model, each) for key, each in value.items()}
    return [plain(model, each) for each in value] if isinstance(value, list | tuple) else value


def sign(model: Equations, statement: Statement, proof: Proof) -> dict[str, Any]:
    """One entry in the ``signs`` of a step."""
    return {
        "shows": _inequality(model, statement.goal),
        "given": [_inequality(model, each) for each in statement.given],
        "may_vanish": sorted(formula(model, x) for x in statement.domain.may_vanish),
        "proof": _proof(model, statement, proof),
    }


def _inequality(model: Equations, stated: Condition) -> str:
    return f"{formula(model, stated.expr)} {stated.relation} 0"


def _proof(model: Equations, statement: Statement, proof: Proof) -> dict[str, Any]:
    def changed(problem: Problem, changes: tuple[Change, ...]) -> dict[str, Any]:
        return {
            "variables": [formula(model, leaf) for leaf in problem.field.variables],
            "changes": [{"premise": premise + 1, "variable": variable + 1} for premise, variable in changes],
        }

    if isinstance(proof, Expanded):
        return {"by": "expansion", "proof": _proof(model, proofs.expanded(statement), proof.proof)}
    if isinstance(proof, Cases):
        one, other = proofs.cases(statement, proof.condition)
        branches = {
            "if_true": _proof(model, one, proof.if_true),
            "if_false": _proof(model, other, proof.if_false),
        }
        return {"by": "cases", "condition": _inequality(model, proof.condition), **branches}
    if isinstance(proof, Empty):
        return {"by": "contradiction", **changed(proofs.conditions_alone(statement), proof.changes)}
    return {
        "by": "factors",
        "lemmas": [_inequality(model, lemma) for lemma in proof.lemmas],
        **changed(Problem.of(statement.assuming(*proof.lemmas)), proof.certificate.changes),
        "factors": [_factor(each) for each in proof.certificate.factors if not each.base.is_one()],
    }


def _factor(factor: Factor) -> dict[str, Any]:
    return {
        "base": _polynomial(factor.base),
        "power": int(factor.power),
        "scale": _polynomial(factor.scale * factor.base**0),
        "terms": [{"weight": str(weight), **_term(term)} for weight, term in factor.terms],
    }


def _term(term: Term) -> dict[str, Any]:
    if isinstance(term, Multiple):
        return {"premise": term.premise + 1, "multiplier": _polynomial(term.multiplier)}
    if isinstance(term, Mean):
        monomials = list(map(_polynomial, term.monomials))
        return {"counts": list(term.weights), "monomials": monomials, "mean": _polynomial(term.middle)}
    return {"rootless": _polynomial(term.polynomial)}


def _polynomial(polynomial: Polynomial) -> str:
    terms = (
        "*".join([str(c), *(f"x{k}" + f"^{n}" * (n > 1) for k, n in enumerate(map(int, powers), 1) if n)])
        for powers, c in polynomial.terms()
    )
    return " + ".join(terms) or "0"

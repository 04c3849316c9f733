"""Is an expression positive for all admissible values? A proof, a counterexample, or undecided."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import sympy as sp

from epiproof import budget
from epiproof.checker.signs import proofs
from epiproof.checker.signs.problem import InvalidCertificate
from epiproof.checker.signs.statements import Condition, Relation, Statement
from epiproof.errors import UndecidedError
from epiproof.evidence import Evidence
from epiproof.exact.floats import with_floats
from epiproof.exact.signs import search
from epiproof.exact.signs.evaluation import refutation
from epiproof.exact.statements import as_list, brief, read_statement
from epiproof.model import Formula


def positive(expr: Formula, given: Any = (), *, may_vanish: Any = (), what: str = "") -> Evidence:
    """Whether ``expr > 0`` for all positive values of its symbols that meet ``given``, where it is defined.

    ``holds`` is ``True`` only with a certificate that was checked in exact arithmetic, ``False`` only with
    a counterexample, and otherwise ``None``. It knows the cases of ``min``, ``max`` and ``abs``, and the usual
    bounds on ``exp``, ``log`` and powers. A float in the input makes the result an instance, not exact evidence.

    Parameters
    ----------
    expr
        A SymPy expression, or text in which every name is a symbol.
    given
        Conditions such as ``R0 < 1``, ``sympy.Eq(R0, 1)`` or ``"q <= 1"``. A bare expression counts as positive.
        A range that reaches zero or below, such as ``"0 <= p <= 1"`` or ``"x > -1"``, replaces that symbol's
        positive one. So do the assumptions of a SymPy symbol.
    may_vanish
        Names of the symbols that may also be zero.
    what
        The statement in words, for the verdict box.

    Examples
    --------
    >>> positive("x^2 - x*y + y^2").holds, positive("1 - x*y", ["x < 1", "y < 1"]).holds
    (True, True)
    >>> positive("x - y").holds, positive("p", "0 <= p <= 1").holds
    (False, False)
    >>> positive("x - 1 - log(x)", "x > 1").holds
    True
    """
    return _sign(expr, ">", given, may_vanish, what)


def nonnegative(expr: Formula, given: Any = (), *, may_vanish: Any = (), what: str = "") -> Evidence:
    """Whether ``expr >= 0``, with the same arguments and guarantees as :func:`positive`."""
    return _sign(expr, ">=", given, may_vanish, what)


def plainly_positive(expr: sp.Expr, given: list[Condition], may_vanish: Iterable[Any]) -> bool:
    """Whether a short search proves ``expr > 0``. For a caller that tries many and needs no counterexample."""
    with suppress(UndecidedError):
        statement = read_statement(expr, ">", given, tuple(may_vanish))
        if proof := search.short_proof(statement):
            proofs.check(statement, proof)
            return True
    return False


def _sign(formula: Formula, relation: Relation, given: Any, may_vanish: Any, what: str) -> Evidence:
    def decided(formula: Formula, given: Any) -> Evidence:
        return decide(read_statement(formula, relation, given, may_vanish), what)

    may_vanish = may_vanish if isinstance(may_vanish, str | tuple) else as_list(may_vanish)
    return with_floats(decided, formula, as_list(given))


def decide(statement: Statement, what: str = "") -> Evidence:
    """Evidence on a statement whose goal is an inequality."""
    sign = ">" if statement.goal.relation == ">" else r"\ge"
    what = what or f"${brief(statement.goal.expr, 'The expression')} {sign} 0$"
    try:
        found = budget.within(2 * budget.SECONDS, lambda: settle(statement))
    except (UndecidedError, InvalidCertificate) as error:
        return Evidence(None, "exact", what, {"reason": str(error)})
    return Evidence(False, "exact", what, found) if isinstance(found, dict) else Evidence(True, "exact", what)


def settle(statement: Statement) -> proofs.Proof | dict[str, Any]:
    """A checked proof or a checked counterexample. If the search finds neither, ``UndecidedError``."""
    for candidate in search.candidates(statement):
        if isinstance(candidate, proofs.Proof):
            proofs.check(statement, candidate)
            return candidate
        if found := refutation(statement, candidate):
            return found
    raise UndecidedError("The search found neither a certificate nor a counterexample.")

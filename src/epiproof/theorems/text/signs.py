"""An inequality, displayed in a form that shows why it holds."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import sympy as sp

from epiproof.checker.signs.questions import Reason, Shown, Signs, as_written, evident
from epiproof.checker.signs.statements import Condition, Statement
from epiproof.theorems.text import forms
from epiproof.theorems.text.notation import agree, joined
from epiproof.theorems.text.writer import Writer
from epiproof.typesetting import LINE, width

_SIGNS = {">": ("> 0", "< 0"), ">=": (r"\ge 0", r"\le 0")}


def is_plain(expr: sp.Expr) -> bool:
    """Whether a reader sees at once that ``expr`` is not negative."""
    return bool(as_written(expr, frozenset()) or expr.is_number)


def restated(expr: sp.Expr, signs: Signs, strict: bool = True) -> Reason:
    """A sign that the checker has accepted without keeping the reason."""
    find = signs.plainly.positive if strict else signs.plainly.nonnegative
    premises = tuple(each for each in signs.given if each.expr.free_symbols & expr.free_symbols)
    statement = Statement(Condition(expr, ">" if strict else ">="), premises)
    return find(expr) or Reason(expr, (Shown(statement, {}),))


def show(
    w: Writer,
    items: Iterable[tuple[str, Reason]],
    negated: bool = False,
    key: Hashable = None,
    known: Sequence[sp.Expr] = (),
) -> str:
    """Display ``left = formula > 0`` for each item, and say what the sign rests on. Returns a reference.

    With ``negated``, each left side is minus the expression of its reason. It is empty for the bare inequality.
    The premises that are ``known`` have just been stated, and are not repeated.
    """
    tex, lines, premises, unclear = w.tex, [], [], []

    def bracket(premise: sp.Expr) -> sp.Symbol:
        return tex.define(tex.bracketed(w.origins.get(premise, premise)), (7, 0))

    for left, reason in items:
        for shown in reason.branches:
            simpler = tuple(
                each.rewritten(lambda expr: w.simpler.get(expr, expr)) for each in shown.statement.given
            )
            briefer = shown._replace(statement=replace(shown.statement, given=simpler))
            goal, found = shown.statement.goal, forms.visible(briefer, tex.lags, tex.sums, bracket)
            sides = [left] if left else []
            if not found or (not left and found.premises and not found.is_unchanged):
                short = forms.with_sums(forms.shortest(goal.expr, tex.lags), tex.sums)
                is_wanted = not left or sp.count_ops(short) <= forms.MAX_OPERATIONS
                sides += [_signed(w, short, negated)] if is_wanted else []
            if found:
                sides.append(_signed(w, found.form, negated))
                premises += [each for each in found.premises if each.expr not in known]
            else:
                unclear.append((sides[0], shown))
            sign = "" if found and found.form == 0 else f" {_SIGNS[goal.relation][negated]}"
            lines.append(" = ".join(dict.fromkeys(sides)) + sign)
    label = w.display(dict.fromkeys(lines), "," if premises else ".", key)
    if premises:
        _conditions(w, "because", premises)
    for left, shown in unclear:
        is_short = width(left) < LINE / 2
        _explain(w, shown, f"${left}$" if is_short else "this expression", negated)
    return label


def _signed(w: Writer, form: sp.Expr, negated: bool) -> str:
    """``form`` or its negative, term by term."""
    if form.is_Symbol and not negated:
        return w.tex(form).removeprefix(r"\left(").removesuffix(r"\right)")
    form = w.named(form)
    return w.tex.sum(-term if negated else term for term in w.tex.terms(form))


def _conditions(w: Writer, opening: str, premises: Iterable[Condition]) -> None:
    written = (w.tex.relation(each._replace(expr=w.origins.get(each.expr, each.expr))) for each in premises)
    w.say(opening)
    w.formulas(list(dict.fromkeys(written)), LINE)


def _explain(w: Writer, shown: Shown, subject: str, negated: bool) -> None:
    """Say why an expression has its sign, where no short form of it shows that."""
    tex, given, change = w.tex, shown.statement.given, forms.substituted(shown)
    if given:
        _conditions(w, f"For the sign of {subject}, we use", given)
    if change is None:
        w.say(
            f"The sign of {subject} follows by replacing each exponential or logarithm with a Taylor or Padé bound, "
            "which leaves rational inequalities. The certificate proves those."
        )
        return
    slacks = {x: tex.define(w.new_letter("slack", True)) for x in change.slacks}
    values = {x: forms.with_sums(forms.shortest(value), tex.sums) for x, value in change.values.items()}
    if sum(map(sp.count_ops, values.values())) > forms.MAX_OPERATIONS / 2:
        w.say(
            f"We write each of these as an equation with a slack variable, and solve for {tex.listed(values)}. The "
            "slack is positive for a strict inequality and otherwise non-negative."
        )
    elif values:
        w.say("So we may write")
        lines = [f"{tex(x)} = {tex(w.named(value.xreplace(slacks)))}" for x, value in values.items()]
        w.display(lines, "," if slacks else ".")
        if slacks:
            w.say(
                f"with {agree(slacks, 'a slack variable', 'slack variables')} {tex.listed(slacks.values())}, "
                "positive for a strict inequality and otherwise non-negative."
            )
    result, count = change.result.xreplace(slacks), forms.size(change.result)
    opening = (
        f"{'Then, over' if change.values else 'Over'} a common denominator, {'minus ' * negated}{subject} is"
    )
    if count <= forms.LONGEST_PRINTED and (change.values or change.tools):
        w.say(opening)
        w.display([tex(w.named(forms.factored(result)))])
    else:
        w.say(f"{opening} a quotient of polynomials{f' with {count} terms in all' * (count < 10**9)}.")
    if change.tools:
        w.say(f"Its sign follows by {joined(change.tools)}, in a decomposition that the certificate gives.")
    elif evident(result, False):
        w.say("No coefficient of the numerator or the denominator is negative.")
    else:
        w.say("The certificate factors it, and finds the sign of each factor from its coefficients.")

"""The statement of a theorem for Coq. It speaks of the equations, the hypotheses and the solutions alone."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from epiproof.checker.certificate import Checked
from epiproof.checker.model import R0, star
from epiproof.checker.obligations import require
from epiproof.checker.rules.positivity import Lipschitz
from epiproof.checker.steps import Step
from epiproof.theorems.coq.equations import Equations, Stated, lifted, opaque, signed
from epiproof.theorems.coq.names import symbol
from epiproof.theorems.coq.steps import applying, established
from epiproof.theorems.coq.syntax import real

WIDTH = 100


class Statement:
    """What a certificate's theorem assumes and concludes.

    Attributes
    ----------
    conditions, number
        The hypotheses on the parameters, and the formula of R0 if they mention it.
    divisors, hosts
        The sums of states by which the rates divide, and the states that must be positive for the hosts to survive.
    initial
        The conditions on the initial state, or on the equilibrium.
    free, target
        The disease-free equilibrium, and the equilibrium that is globally stable.
    extinct
        The states that are zero at every equilibrium.
    """

    def __init__(self, checked: Checked, equations: Equations) -> None:
        self.name, self.equations, steps = checked.data["name"], equations, checked.steps
        hypothesis, states = checked.question.hypothesis, equations.states
        exempt = list(map(lifted, (*hypothesis.zeros, *hypothesis.may_vanish)))
        self.conditions = [signed(p, "<") for p in equations.parameters if p not in exempt]
        self.conditions += [each for each in equations.given if not each.gap.has(lifted(R0))]
        self.on_number = [each for each in equations.given if each.gap.has(lifted(R0))]
        self.number: sp.Expr | None = None
        if self.on_number and (defining := applying(steps, "next-generation")):
            text = require(defining[0].data["R0"], "the certificate has a formula for R0")
            self.number = lifted(equations.model.formula(text))
        else:
            self.on_number = []  # The proof does not need them.
        self.divisors = list(dict.fromkeys(map(lifted, _divisors(steps))))
        self.hosts = list(
            {lifted(each.arguments["host"]): None for each in applying(steps, "host-persistence")}
        )
        self.positive = states if self.name == "endemic-global" else self.hosts
        self.initial = [signed(x, "<" if x in self.positive else "<=") for x in states]
        self.initial += [signed(each, "<") for each in self.divisors if not each.has(*self.positive)]
        self.initial += [*equations.totals, *equations.region]
        model, self.free = equations.model, {}
        for step in applying(steps, "disease-free-equilibrium"):
            self.free = {lifted(x): lifted(model.formula(step.data["state"][x.name])) for x in model.states}
        stars = {lifted(x): lifted(star(x)) for x in model.states}
        self.target = stars if self.name == "endemic-global" else self.free
        found = [
            set(map(lifted, each.fact.working["extinct"])) for each in applying(steps, "no-endemic-solution")
        ]
        self.extinct = [x for x in states if found and all(x in each for each in found)]

    @property
    def title(self) -> str:
        return str(self.name).replace("-", "_") + ("_solutions" if self.name == "bounded" else "")

    @property
    def functions(self) -> str:
        return " ".join(map(str, self.equations.states))

    def solution(self) -> list[str]:
        """The clauses which say that some functions are a solution, with an initial condition that is allowed."""
        equations = self.equations
        rates = {x: equations.at_time(text, "t") for x, text in equations.written.items()}
        laws = [f"(forall t, 0 <= t -> is_derive {x} t ({rate}))" for x, rate in rates.items()]
        return [*laws, *(equations.at_time(each, "0") for each in self.initial)]

    def text(self) -> str:
        names = " ".join(map(str, self.equations.parameters))
        lines = [f"forall {names} : Real,"] * bool(names) + [_implying(self.conditions)]
        if self.number is not None:
            lines += [f"let {lifted(R0)} := {real(opaque(self.number))} in", _implying(self.on_number)]
        lines += self._equilibria() if self.name == "no-endemic" else self._solutions()
        return f"Theorem {self.title} :\n" + "\n".join("  " + line for line in lines if line) + "."

    def _equilibria(self) -> list[str]:
        require(self.extinct, "the same infected state is zero in each case of the hypothesis")
        return [
            f"forall {self.functions} : Real,",
            _implying(self.initial),
            *(f"{text} = 0 ->" for text in self.equations.written.values()),
            conjunction(f"{x} = 0" for x in self.extinct),
        ]

    def _solutions(self) -> list[str]:
        clauses, count = self.solution(), len(self.equations.states)
        lines = [
            f"let is_solution ({self.functions} : Real -> Real) :=",
            *(f"  {law} /\\" for law in clauses[:count]),
            f"  {conjunction(clauses[count:])} in",
        ]
        every = f"forall {self.functions}, is_solution {self.functions} ->"
        if self.name != "bounded":
            return [*lines, *self._globally_stable(every)]
        limits = [f"0 <= {x} t <= bound" for x in self.equations.states]
        limits += [self.equations.at_time(each, "t") for each in self.equations.region]
        return [*lines, every, "exists bound, forall t, 0 <= t ->", f"  {conjunction(limits)}"]

    def _globally_stable(self, every: str) -> Iterator[str]:
        values = {x: real(opaque(value)) for x, value in self.target.items()}
        if self.name == "endemic-global":
            yield f"exists {' '.join(values.values())} : Real,"
        else:
            for x in (x for x, value in self.target.items() if not value.is_Atom or " " in values[x]):
                yield f"let {(name := symbol(x.name[1:-1] + '.free'))} := {values[x]} in"
                values[x] = name.name
        yield "(* The equilibrium is a constant solution. *)"
        yield f"is_solution {' '.join(f'(fun _ => {value})' for value in values.values())} /\\"
        yield "(* Every solution tends to it. *)"
        yield f"({every}"
        yield f"   {conjunction(f'is_lim {x} p_infty {value}' for x, value in values.items())}) /\\"
        yield "(* It is stable: a solution that begins near it stays near it. *)"
        yield "(forall distance, 0 < distance -> exists radius, 0 < radius /\\"
        yield f"   {every}"
        yield f"   {conjunction(f'Rabs ({x} 0 - {value}) < radius' for x, value in values.items())} ->"
        yield "   forall t, 0 <= t ->"
        yield f"   {conjunction(f'Rabs ({x} t - {value}) < distance' for x, value in values.items())})"


def _divisors(steps: Sequence[Step]) -> list[sp.Expr]:
    """The denominators that vanish somewhere, or the plain sums of their states if the proof bounds those."""
    if bounds := applying(steps, "boundedness"):
        return [total for step in bounds for total, _ in step.fact.working["sources"].values()]
    return [divisor for fact in established(steps, Lipschitz) for divisor in fact.divisors]


def _implying(conditions: Iterable[Stated]) -> str:
    return " ".join(f"{each} ->" for each in conditions)


def conjunction(clauses: Iterable[object]) -> str:
    return " /\\ ".join(map(str, clauses))


def wrapped(statement: str) -> str:
    """The statement in lines that a page can show. A long line breaks where it has the fewest open brackets."""
    return "\n".join(part for line in statement.splitlines() for part in _broken(line, 4))


def _broken(line: str, indent: int) -> list[str]:
    if len(line) <= WIDTH:
        return [line]
    breaks = []
    for strength, pattern in enumerate(
        (r"(?<=->) (?!Real)|(?<=/\\) ", r" (?=[-+] )", r" (?=[*/] )", r"(?<=\)) (?=\()|(?<=\w) (?=[^\W_])")
    ):
        for found in re.finditer(pattern, line):
            if WIDTH // 3 < (place := found.start()) <= WIDTH:
                depth = line.count("(", 0, place) - line.count(")", 0, place)
                breaks.append((strength == 3, depth, strength, -place))
    if not breaks:
        return [line]
    place = -min(breaks)[-1]
    margin = " " * (len(line) - len(line.lstrip()) + indent)
    return [line[:place], *_broken(margin + line[place + 1 :], 0)]

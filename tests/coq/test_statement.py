"""The statement for Coq, read back by a parser that shares nothing with the exporter, is about the model itself."""

import re
from string import ascii_letters

import pytest
import sympy as sp
from small_models import CASES, ENDEMIC, FREE, exported, model, parts

import epiproof as ep

FUNCTIONS = {"Rabs": sp.Function("abs"), "sqrt": sp.sqrt, "Rmax": sp.Max}
STANDARD = {*FUNCTIONS, "is_derive", "is_lim", "p_infty", "Real"}
LEVELS = {"^": 30, "*": 40, "/": 40, "+": 50, "-": 50, "<": 70, "<=": 70, "=": 70, "/\\": 80, "->": 99}
"""Coq's levels of precedence. A lower one binds more tightly, and that of a unary minus is 35."""
LABELS = [
    pytest.param(
        label, marks=[pytest.mark.slow] * (CASES[label].name == ENDEMIC and not label.startswith("mass"))
    )
    for label in CASES
]
t, distance, radius, bound = sp.symbols("t distance radius bound")


def normal(expr):
    return sp.cancel(expr.replace(sp.Max, lambda *terms: sp.Function("max")(*sp.ordered(map(normal, terms)))))


def compared(left, sign, right):
    gap = normal(sp.S(right - left))
    return (sign, frozenset({gap, normal(-gap)}) if sign == "=" else gap)


def both(*clauses):
    return frozenset(each for c in clauses for each in (c if isinstance(c, frozenset) else [c]))


def implies(premises, conclusion):
    if isinstance(conclusion, tuple) and conclusion[0] == "->":
        return ("->", both(*premises, conclusion[1]), conclusion[2])
    return ("->", both(*premises), conclusion) if premises else conclusion


def forall(names, premises, conclusion):
    return ("forall", tuple(names), implies(premises, conclusion)) if names else implies(premises, conclusion)


OPERATIONS = {
    "^": lambda a, b: a**b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "/\\": both,
    "->": lambda a, b: implies([a], b),
}


class Reader:
    """Read a statement. Numbers become expressions, propositions become tuples, and each ``let`` is written out."""

    def __init__(self, statement):
        text = re.sub(r"\(\*.*?\*\)", " ", statement.partition(":")[2], flags=re.DOTALL)
        self.tokens = re.findall(r"[\w']+|->|/\\|<=|:=|=>|\S", text)
        self.scope, self.free, self.binders = {}, set(), []
        self.tree = self.term(200)
        assert self.tokens == ["."]

    def take(self, *expected):
        token = self.tokens.pop(0)
        assert token in expected or not expected
        return token

    def term(self, level):
        left = self.operand()
        while LEVELS.get(sign := self.tokens[0], 1000) <= level:
            self.take()
            right = self.term(LEVELS[sign] - (sign not in ("^", "/\\", "->")))
            if sign in OPERATIONS:
                assert sign != "^" or (right.is_Integer and right >= 0)
                left = OPERATIONS[sign](left, right)
            elif self.tokens[0] == "<=":
                left = both(compared(left, sign, right), compared(right, self.take(), self.term(69)))
            else:
                left = compared(left, sign, right)
        return left

    def operand(self):
        word = self.tokens[0]
        if word not in ("-", "forall", "exists", "let", "fun"):
            return self.application()
        self.take()
        if word == "-":
            return -self.term(35)
        if word == "let":
            return self.definition()
        if word == "fun":
            self.take("_")
            self.take("=>")
            return sp.Lambda(sp.Dummy(), self.term(200))
        names = self.names(",")
        return (word, names, self.within({x.name: x for x in names}))

    def names(self, end):
        """The names that a binder introduces. They are real numbers or real functions."""
        words = list(iter(self.take, end))
        names, _, kind = " ".join(words).partition(" : ")
        assert kind in ("", "Real", "Real -> Real")
        self.binders.append(tuple(map(sp.Symbol, names.split())))
        assert len(set(self.binders[-1])) == len(self.binders[-1])
        return self.binders[-1]

    def within(self, meanings):
        outer = self.scope
        assert not meanings.keys() & {*outer, *STANDARD}, "A name hides another."
        self.scope = outer | meanings
        body, self.scope = self.term(200), outer
        return body

    def definition(self):
        name = self.take()
        if self.take(":=", "(") == ":=":
            value = self.term(200)
        else:
            assert name == "is_solution"
            states = self.names(")")
            self.take(":=")
            self.solution, value = self.within({x.name: x for x in states}), name
        self.take("in")
        return self.within({name: value})

    def application(self):
        head, arguments = self.atom(), []
        while re.match(r"[\w(]", self.tokens[0]) and self.tokens[0] != "in":
            arguments.append(self.atom())
        if not arguments:
            return head
        if isinstance(head, sp.Symbol):
            return sp.Function(head.name)(*arguments)
        if head in FUNCTIONS:
            return FUNCTIONS[head](*map(normal, arguments))
        return (head, *map(plain, arguments))

    def atom(self):
        word = self.take()
        if word == "(":
            inner = self.term(200)
            self.take(")")
            return inner
        if word.isdigit():
            return sp.Integer(word)
        if word not in self.scope:
            self.free.add(word)
        return self.scope.get(word, word)


def plain(argument):
    if isinstance(argument, sp.Lambda):
        return ("constant", normal(argument.expr))
    return argument if isinstance(argument, str) else normal(argument)


class Expected:
    """The statement that a case should have. Only the spelling of names is taken from the one that was read."""

    def __init__(self, case, reader):
        self.case, self.model, binders = case, case.model, iter(reader.binders)
        self.parameters = next(binders) if self.model.parameters else ()
        self.states = next(binders)
        own = [*self.model.parameters, *self.model.states]
        self.names = dict(zip(own, [*self.parameters, *self.states], strict=True))
        self.rates = [self.renamed(rate) for rate in self.model.equations.values()]
        self.stars = next((each for each in binders if len(each) == len(self.states)), None)
        conditions = [self.condition(text) for text in case.given]
        self.region = [each for each in conditions if (each[0] - each[2]).has(*self.states)]
        self.given = [each for each in conditions if each not in self.region]

    def renamed(self, expr):
        return expr.xreplace({x: self.names[x.name] for x in expr.free_symbols})

    def formula(self, text):
        meanings = {"sqrt": sp.sqrt, "Max": sp.Max} | self.names
        if "R0" in text and "R0" not in meanings:
            meanings["R0"] = self.formula(self.case.number)
        spelled = {name: f"name{k}" for k, name in enumerate(meanings)}
        text = re.sub(r"\b[^\W\d]\w*", lambda word: spelled[word[0]], text)
        return sp.sympify(text, {spelled[name]: value for name, value in meanings.items()}, rational=True)

    def condition(self, text):
        left, sign, right = re.split(" ([<>=]+) ", text)
        left, right = map(self.formula, (right, left) if ">" in sign else (left, right))
        return left, sign.replace(">", "<").replace("==", "="), right

    def at(self, expr, time):
        return (
            expr if time is None else sp.S(expr).xreplace({x: sp.Function(x.name)(time) for x in self.states})
        )

    def stated(self, conditions, time=None):
        return [compared(self.at(left, time), sign, self.at(right, time)) for left, sign, right in conditions]

    def initial(self, time):
        positive = [self.formula(self.case.positive)] if self.case.positive else []
        positive += self.states * (self.case.name == ENDEMIC)
        signs = [(0, "<", x) for x in positive] + [(0, "<=", x) for x in self.states if x not in positive]
        totals = [(self.formula(level), "=", self.renamed(form)) for level, form in self.model.totals.items()]
        return self.stated([*signs, *totals, *self.region], time)

    def later(self, conclusion):
        return forall([t], [compared(0, "<=", t)], conclusion)

    def solution(self):
        pairs = zip(self.states, self.rates, strict=True)
        laws = [self.later(("is_derive", x, t, normal(self.at(rate, t)))) for x, rate in pairs]
        return both(*laws, *self.initial(0))

    def every_solution(self, conclusion):
        return forall(self.states, [("is_solution", *self.states)], conclusion)

    def no_endemic(self):
        (infected,) = self.model.infected
        balances = [compared(rate, "=", 0) for rate in self.rates]
        return forall(self.states, self.initial(None) + balances, compared(self.names[infected], "=", 0))

    def bounded(self):
        limits = [each for x in self.states for each in ((0, "<=", x), (x, "<=", bound))]
        return self.every_solution(
            ("exists", (bound,), self.later(both(*self.stated(limits + self.region, t))))
        )

    def globally_stable(self, values):
        point = dict(zip(self.states, map(normal, values), strict=True))

        def near(time, size):
            gaps = (normal(self.at(x, time) - value) for x, value in point.items())
            return both(*(compared(FUNCTIONS["Rabs"](gap), "<", size) for gap in gaps))

        stays = self.every_solution(implies([near(0, radius)], self.later(near(t, distance))))
        stable = ("exists", (radius,), both(compared(0, "<", radius), stays))
        return both(
            ("is_solution", *(("constant", value) for value in point.values())),
            self.every_solution(both(*(("is_lim", x, "p_infty", value) for x, value in point.items()))),
            forall([distance], [compared(0, "<", distance)], stable),
        )

    def tree(self):
        conclusion = {
            "bounded": self.bounded,
            "no-endemic": self.no_endemic,
            FREE: lambda: self.globally_stable(map(self.formula, self.case.free)),
            ENDEMIC: lambda: ("exists", self.stars, self.globally_stable(self.stars)),
        }[self.case.name]()
        may_vanish = {left + right for left, _, right in self.given if 0 in (left, right)}
        signs = [(0, "<", p) for p in self.parameters if p not in may_vanish]
        return forall(self.parameters, self.stated(signs + self.given), conclusion)


def compare(label, statement):
    reader = Reader(statement)
    expected = Expected(CASES[label], reader)
    assert reader.tree == expected.tree()
    if CASES[label].name != "no-endemic":
        assert reader.solution == expected.solution()


@pytest.mark.parametrize("label", LABELS)
def test_the_statement_has_the_models_own_equations_hypotheses_and_equilibrium(label):
    compare(label, exported(label).statement)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("- m * S t", "+ m * S t"),
        ("g * I t", "g * I 0"),
        ("R0 < 1", "R0 <= 1"),
        ("(g * m)", "g * m"),
        ("0 < b ->", "0 < b -> b < 0 ->"),
        ("0 <= I 0", "0 < I 0"),
        ("a / m", "m / a"),
        ("is_lim I p_infty 0", "is_lim I p_infty 1"),
        ("(I t - 0) < distance", "(I t - 0) < radius"),
    ],
)
def test_another_statement_is_noticed(old, new):
    statement = exported(label := "mass action, disease-free").statement
    assert old in statement
    with pytest.raises(AssertionError):
        compare(label, statement.replace(old, new))


@pytest.mark.parametrize("label", LABELS)
def test_the_statement_uses_nothing_that_the_file_defines(label):
    library, setting, statement, _ = exported(label)
    defining = r"(?:Definition|Fixpoint|Inductive|Record|Notation|Lemma|Theorem|Corollary|\|) ([\w']+)"
    defined = set(re.findall(defining, library))
    assert {"invariant", "State"} <= defined
    assert Reader(statement).free <= STANDARD - defined
    assert re.findall(r"Notation.*", setting) == ["Notation Real := Rdefinitions.R."]


USUAL = [
    *ascii_letters.replace("t", ""),
    "beta",
    "delta",
    "gamma",
    "lambda",
    "Lambda",
    "mu",
    "pi",
    "H0",
    "H1",
]


@pytest.mark.parametrize(
    ("name", "given", "states"),
    [
        ("bounded", [], "S I"),
        ("no-endemic", ["R0 < 1"], "H E"),
        (FREE, ["R0 < 1"], "N O"),
        (ENDEMIC, ["R0 > 1"], "Z R"),
    ],
)
def test_the_usual_names_are_kept(name, given, states):
    host, infected = states.split()
    text = f"{host} = 1 - beta*{host}*{infected} - {host}; {infected} = beta*{host}*{infected} - {infected}"
    equations = model(text, infected).typed
    parameters = [each for each in USUAL if each not in equations]
    theorem = ep.prove(ep.Model(equations, dict.fromkeys(parameters), [infected]), name, given, seconds=600)
    binders = Reader(parts(theorem.coq).statement).binders
    assert [[x.name for x in each] for each in binders[:2]] == [parameters, [host, infected]]

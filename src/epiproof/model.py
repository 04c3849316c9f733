"""A system of differential equations, written once. An ODE is a model with no delays."""

from __future__ import annotations

import copy
import math
import numbers
import re
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from epiproof import expressions
from epiproof import totals as level_sets
from epiproof.as_typed import as_typed
from epiproof.declarations import check_names, declared, in_order
from epiproof.errors import MissingValuesError, ModelError, unknown
from epiproof.parser import TIME, parse
from epiproof.printed_names import typeset
from epiproof.printing import latex as latex
from epiproof.printing import plain
from epiproof.switches import piecewise as piecewise
from epiproof.switches import step

T = TypeVar("T")
Array = NDArray[np.float64]
Formula = Any
"""Text such as ``"beta/mu"``, a SymPy expression or a number."""
Jump = Mapping[str, Formula]
"""The new value of each state that an event changes."""
MAX_DELAYS = 500
"""Different delays in one model."""
_RANGE = re.compile(r"\s*[0-9./]+(e-?[0-9]+)?\s*[-‐‑]\s*[0-9./]+(e-?[0-9]+)?\s*", re.IGNORECASE)


class Flat(NamedTuple):
    """The equations in generated names, so that no text of the user's reaches generated code."""

    rhs: tuple[sp.Expr, ...]
    """They may hold ``parser.TIME``."""
    x: tuple[tuple[sp.Symbol, ...], ...]
    """``x[k][i]`` is state ``i`` at time ``t - delays[k - 1]``; ``x[0]`` is the present."""
    p: tuple[sp.Symbol, ...]
    delays: tuple[sp.Expr, ...]
    renaming: Mapping[sp.Expr, sp.Symbol]
    """From the model's own symbols and delayed terms to the generated names."""


class Event(NamedTuple):
    """A jump at a fixed time. Every new value is worked out from the state just before it."""

    time: sp.Expr
    """In terms of the parameters."""
    assignments: Mapping[str, sp.Expr]
    """The new value of each state that jumps, in terms of the present states and the parameters."""


class InitialValue(float):
    """An initial value that is a formula of the parameters, as from an initial assignment in SBML.

    As a number it is the value at the file's own parameters. A call that is given it with other parameter values
    evaluates the formula again. Any plain number in its place stays as it is.
    """

    formula: sp.Expr

    def __new__(cls, value: float, formula: sp.Expr) -> InitialValue:
        number = super().__new__(cls, value)
        number.formula = formula
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self.formula)


def exact_number(value: Any, what: str) -> sp.Expr:
    """``value`` as an exact real number. A float counts as the decimal that it prints as."""
    if value is None:
        raise ModelError(f"{what} has no value. Give it a number.")
    if isinstance(value, str):
        try:
            number = parse(value, {})
            if _RANGE.fullmatch(value) and number < 0:
                raise ModelError("It may be a range. Give one number, with its minus sign if it is negative.")
            return number
        except ModelError as error:
            raise ModelError(f"{what} must be a finite number, not {value[:50]!r}. {error}") from None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, sp.Expr) and value.is_number and value.is_real and not value.is_Float:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | sp.Float):
        raise ModelError(f"{what} must be a finite real number, not {value!r}.")
    size: Any = float(value) if isinstance(value, Decimal | np.floating) else value
    if not abs(size) < 1e308:
        raise ModelError(f"{what} is {value}, which is not finite. Give it a finite number.")
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    return sp.Rational(Fraction(repr(float(value))))


class Model:
    r"""A system of differential equations with parameters :math:`p`, and with constant delays or none.

    .. math:: x'(t) = f(t, x(t), x(t - \tau_1), \dots, x(t - \tau_m); p)

    Parameters
    ----------
    equations
        The rate of change of each state, as text or SymPy. ``I(t - tau)`` is a delayed state. Rates may change
        with the time ``t``, and switch by ``step(t - 30)`` or ``a if I < K else b``.
    parameters
        A value for each parameter. Decimals are kept exactly, and text such as ``"1/7"`` is allowed.
        ``None`` leaves a value open: exact calls work without it, and numerical ones ask for it.
    infected
        The infected states. Only the reproduction number needs them.
    helpers
        Named abbreviations such as ``{"N": "S + I + R"}``. They may use each other, in any order.
    totals
        Conserved totals, such as ``{"N": "S + I + R"}`` for a parameter ``N``, or ``{"1": "s + i + r"}``. Their
        conservation is checked, and every call then works on that level set.
    events
        Jumps at fixed times, such as ``{30: {"S": "0.4*S", "R": "R + 0.6*S"}}``, or a list of such pairs. Those
        at one time happen in the order given. One at the start of a run happens, and an earlier one does not.
    tex
        How names are printed, such as ``{"Ninfty": r"N^\infty"}``: a letter or a word, with accents and scripts.

    Attributes
    ----------
    states, infected
        Names, in the order given.
    symbols
        The SymPy symbol of each state and parameter, by name.
    equations, helpers, totals
        SymPy expressions by name, with the helpers written out.
    typed
        The equations and helpers that were given as text, in the author's order of terms.
    parameters, exact_parameters
        The values by name, as floats and as exact numbers. An open value is ``None`` in the first, and the
        parameter's own symbol in the second.
    delays
        The distinct delays, in terms of the parameters.

    Examples
    --------
    >>> sis = Model({"I": "beta*(1 - I)*I - gamma*I"}, {"beta": 0.3, "gamma": 0.1}, infected=["I"])
    >>> sis.at(beta=0.5).value("beta/gamma")
    5.0
    """

    states: tuple[str, ...]
    infected: tuple[str, ...]
    symbols: dict[str, sp.Symbol]
    equations: Mapping[str, sp.Expr]
    helpers: dict[str, sp.Expr]
    typed: Mapping[str, str]
    tex: Mapping[str, str]
    totals: Mapping[str, sp.Expr]
    eliminated: Mapping[str, sp.Expr]
    events: tuple[Event, ...]
    delays: tuple[sp.Expr, ...]
    parameters: Mapping[str, float]
    exact_parameters: Mapping[str, sp.Expr]

    def __init__(
        self,
        equations: Mapping[str, Formula],
        parameters: Mapping[str, Any] | None = None,
        infected: Iterable[str] | None = None,
        helpers: Mapping[str, Formula] | None = None,
        *,
        totals: Mapping[str, Formula] | None = None,
        events: Mapping[Formula, Jump] | Iterable[tuple[Formula, Jump]] = (),
        tex: Mapping[str, str] | None = None,
    ) -> None:
        parameters, helpers = {} if parameters is None else parameters, {} if helpers is None else helpers
        check_names(equations, parameters, helpers)
        self.states = tuple(equations)
        self.symbols = {name: sp.Symbol(name) for name in (*equations, *parameters)}
        self.typed = {name: text for name, text in {**helpers, **equations}.items() if isinstance(text, str)}
        if tex:
            typeset([*self.symbols, *helpers], tex)
        self.tex = dict(tex or {})
        self.helpers = {}
        for name in in_order(helpers):
            self.helpers[name] = self._read(helpers[name], f"the helper {name}")
        self.equations = {name: self._read(f, f"the equation for {name}") for name, f in equations.items()}
        listed = [infected] if isinstance(infected, str) else infected or ()
        self.infected = tuple(dict.fromkeys(self.state_name(name) for name in listed))
        self.delays = _delays(self.equations.values())
        self._cache: dict[Hashable, Any] = {}
        self.parameters, self.exact_parameters = {}, {}
        self._exact_values: dict[sp.Expr, sp.Expr] = {}
        self._assign(parameters)
        self.events = tuple(map(self._event, events.items() if isinstance(events, Mapping) else events))
        self.totals, self.eliminated = {}, {}
        if totals:
            self._conserve(totals)

    def _event(self, pair: tuple[Formula, Jump]) -> Event:
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], Mapping)):
            raise ModelError("Give `events` as new values by time, such as {30: {'S': '0.4*S'}}.")
        time = self._read(pair[0], "the time of an event")
        if not time.free_symbols <= {self.symbols[name] for name in self.parameters}:
            raise ModelError(f"An event needs a fixed time, not {time}. Use numbers and parameters.")
        assignments = {}
        for name, formula in pair[1].items():
            value = self._read(formula, f"the event at {time}")
            if value.has(AppliedUndef):
                raise ModelError(f"The event at {time} uses a delayed state. Use the present ones.")
            assignments[self.state_name(name)] = (
                value if TIME.name in self.symbols else value.subs(TIME, time)
            )
        return Event(time, assignments)

    def _conserve(self, totals: Mapping[str, Formula]) -> None:
        if not isinstance(totals, Mapping):
            raise ModelError("Give `totals` as a mapping, such as {'N': 'S + I + R'}.")
        states = self.state_symbols
        self.totals = {str(name): self._read(form, f"the total {name}") for name, form in totals.items()}
        weights = {name: level_sets.weights(form, states) for name, form in self.totals.items()}
        levels = {name: self._read(name, f"the total {name}") for name in self.totals}
        for name, level in levels.items():
            if not level.free_symbols <= {self.symbols[each] for each in self.parameters}:
                raise ModelError(f"The total {name} must be a constant. Give {name} a value in `parameters`.")
        # The last uninfected state, usually the recovered, is the one that the others determine.
        candidates = sorted(reversed(states), key=lambda state: state.name in self.infected)
        solved = level_sets.eliminate([form - levels[name] for name, form in self.totals.items()], candidates)
        if len(solved) == len(states):
            raise ModelError("The totals fix every state, so nothing is left to change. Leave one out.")
        for name, form in self.totals.items():
            rate = sp.Add(*(w * f for w, f in zip(weights[name], self.equations.values(), strict=True)))
            level_sets.check_conserved(form, level_sets.substitute(rate, solved, states))
            for time, assignments in self.events:
                if level_sets.expanded((self.subs(form, assignments) - form).xreplace(solved)) != 0:
                    raise ModelError(
                        f"The event at {time} changes {form}. Correct it, or leave out `totals`."
                    )
        self.eliminated = {state.name: solved[state] for state in states if state in solved}

    def _read(self, formula: Formula, where: str) -> sp.Expr:
        try:
            given = [expressions.check_size(formula)] if isinstance(formula, sp.Expr) else []
            for constant in expressions.parts(given, sp.NumberSymbol):
                if (name := str(constant)) in self.symbols and not formula.has(self.symbols[name]):
                    raise ModelError(
                        f"{name} is SymPy's constant {float(constant):.4g} here, not the declared {name}. "
                        f"Use sympy.Symbol({name!r}), or pass the formula as text."
                    )
            value = expressions.check_size(self.expr(formula))
            _delays([value])
            return value
        except ModelError as error:
            raise ModelError(f"In {where}: {error}") from None

    def _assign(self, values: Mapping[str, Any]) -> None:
        exact = {
            name: self.symbols[name]
            if value is None or (isinstance(value, sp.Symbol) and value.name == name)
            else exact_number(value, f"The parameter {name}")
            for name, value in values.items()
        }
        floats = {name: None if value.is_Symbol else float(value) for name, value in exact.items()}
        self.exact_parameters = _Frozen({**self.exact_parameters, **exact})
        self.parameters = _Frozen({**self.parameters, **floats})
        self._exact_values = self._exact_values | {self.symbols[name]: v for name, v in exact.items()}
        for delay in self.delays:
            if not self.lacking(delay) and (length := self.value(delay)) < 0:
                raise ModelError(
                    f"The delay {delay} is negative ({length:g}), so the model would look into the future. "
                    "Write past states as I(t - tau), with tau >= 0."
                )

    def at(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """A copy with other parameter values: ``model.at(beta=0.3)`` or ``model.at({"lambda": 2})``."""
        other = copy.copy(self)
        other._cache = self._cache
        other._assign({self.parameter_name(k): v for k, v in {**(values or {}), **named}.items()})
        return other

    def lacking(self, *formulas: sp.Basic) -> tuple[str, ...]:
        """The parameters without a value: those in the ``formulas``, or all of them if none is given."""
        names = [name for name, value in self.exact_parameters.items() if value.is_Symbol]
        if not (names and formulas):
            return tuple(names)
        used = {symbol.name for formula in formulas for symbol in formula.free_symbols}
        return tuple(name for name in names if name in used)

    def require_values(self, what: str) -> None:
        """Raise unless every parameter has a value. ``what`` names the call that needs them."""
        if names := self.lacking():
            raise MissingValuesError(names, what)

    def varying(self, values: Mapping[str, Any]) -> Model:
        """The model for a call that varies some parameters itself. Those without a value take one from ``values``."""
        given = {name: values[name] for name in self.lacking() if name in values}
        return self.at(given) if given else self

    def check_values(self, p: Iterable[float]) -> None:
        """Raise if the model does not hold at the parameter values ``p``. Only one read from SBML may not."""

    def require_free(self, name: str) -> None:
        """Raise if :meth:`check_values` lets the parameter ``name`` move to neither side of its value."""
        if self.lacking():
            return
        value = self.parameters[name]
        nudge = 1e-6 * (abs(value) or 1)
        try:
            self.check_values({**self.parameters, name: value + nudge}.values())
        except ModelError:
            self.check_values({**self.parameters, name: value - nudge}.values())

    def state_name(self, name: object) -> str:
        """The declared spelling of a state, or an error that suggests the nearest one."""
        return declared("state", name, self.states)

    def parameter_name(self, name: object) -> str:
        """The declared spelling of a parameter, or an error that suggests the nearest one."""
        return declared("parameter", name, self.parameters)

    def expr(self, formula: Formula, /, **names: Formula) -> sp.Expr:
        """``formula`` in the model's own symbols. Keywords add abbreviations for this call alone."""
        if self._follows_parameters(formula):
            formula = formula.formula
        if not isinstance(formula, str | sp.Expr):
            return exact_number(formula, "An expression that is not text or SymPy")
        extra = {k: v if isinstance(v, sp.Basic) else self.expr(v) for k, v in names.items()}
        known = ChainMap(extra, self.helpers, self.symbols)
        if isinstance(formula, str):
            return parse(formula, known, lambda name, time: self._at_time(known[name], time))
        parts = expressions.parts([expressions.check_size(formula, expressions.DERIVED)])
        if not parts.isdisjoint([sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I]):
            raise ModelError(f"{formula} is not finite and real. For a state I, use sympy.Symbol('I').")
        if any(isinstance(part, sp.Heaviside) for part in parts):
            return self.expr(formula.replace(sp.Heaviside, lambda x, *at_zero: step(x)), **extra)
        own = {part: exact_number(part, "A number") for part in parts if part.is_Float}
        for term in (part for part in parts if isinstance(part, AppliedUndef)):
            time = term.args[0].xreplace({s: TIME for s in term.free_symbols if s.name == TIME.name})
            time = self.expr(time - TIME) + TIME
            own[term] = self._at_time(known[declared("state", term.name, known)], time)
            if own[term] is None:
                raise unknown("state", term.name, self.states)
        own |= {symbol: _named(symbol.name, known) for symbol in parts & formula.free_symbols}
        return expressions.substitution(own)(formula)

    def printed(self, formula: str, /, **names: Formula) -> sp.Expr:
        """Like :meth:`expr`, and marks a formula as typed from a paper, never derived."""
        return self.expr(formula, **names)

    def _at_time(self, quantity: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        states = quantity.free_symbols & set(self.state_symbols)
        if not states and not quantity.has(TIME):
            return None
        delay = TIME - time
        if delay.has(AppliedUndef, *self.state_symbols):
            raise ModelError(
                f"The delay {delay} depends on a state. Delays must be constant: use parameters."
            )
        if delay.has(TIME) or TIME.name in self.symbols:
            raise ModelError(f"The time {time} is not t minus a constant delay. Write I(t - tau).")
        if delay == 0:
            return quantity
        return quantity.xreplace({TIME: time} | {s: sp.Function(s.name)(time) for s in states})

    @property
    def autonomous(self) -> bool:
        """Whether there is no event, and the rates depend on time through the states alone."""
        return not self.events and not self.cached("timed", lambda: self._is_timed(*self.equations.values()))

    def _is_timed(self, *formulas: sp.Expr) -> bool:
        """Whether the time occurs in any of the ``formulas``, other than in a delayed state."""
        return TIME.name not in self.symbols and TIME in expressions.parts(formulas)

    def require_autonomous(self, what: str) -> None:
        """Raise unless the model is autonomous. ``what`` names the call that needs this."""
        if self.events:
            raise ModelError(
                f"{what} needs an autonomous model, but this one has an event at t = {self.events[0].time}. "
                "Leave out the events, or use simulate or report."
            )
        if not self.autonomous:
            timed = [name for name, rate in self.equations.items() if self._is_timed(rate)]
            raise ModelError(
                f"{what} needs an autonomous model, but the equation for {timed[0]} depends on the time t. "
                "Replace the changing rate by a constant parameter, or use simulate or report."
            )

    @property
    def on_level_set(self) -> Model:
        """The model with one state fewer for each total. ``eliminated`` gives those states from the rest."""
        if not self.totals:
            return self
        return self.cached("on_level_set", self._eliminate).at(self.exact_parameters)

    def _eliminate(self) -> Model:
        solved = {self.symbols[name]: value for name, value in self.eliminated.items()}

        def rewritten(formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
            kept = (name for name in formulas if name not in self.eliminated)
            return {name: level_sets.substitute(formulas[name], solved, self.state_symbols) for name in kept}

        infected = [name for name in self.infected if name not in self.eliminated]
        helpers = {**self.eliminated, **rewritten(self.helpers)}
        events = [(time, rewritten(assignments)) for time, assignments in self.events]
        rates = rewritten(self.equations)
        return Model(rates, self.exact_parameters, infected, helpers, events=events, tex=self.tex)

    def check_totals(self, state: Mapping[str, Any]) -> None:
        """Raise unless ``state`` lies on the level set of the totals."""
        for name, form in self.totals.items():
            level_sets.check_start(name, form, self.value(name), self.value(form, state))

    @property
    def state_symbols(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the states, in the order of the equations."""
        return tuple(self.symbols[name] for name in self.states)

    def lagged(self, delay: Formula) -> tuple[sp.Expr, ...]:
        """The states at time ``t - delay``, in the order of the equations."""
        if (length := self.expr(delay)) == 0:
            return self.state_symbols
        return tuple(self._at_time(s, TIME - length) for s in self.state_symbols)

    def steady(self, expr: sp.Basic) -> sp.Expr:
        """``expr`` on a constant solution: each delayed state becomes the present one."""
        return expr.xreplace(self._present(expr))

    def _present(self, expr: sp.Basic) -> dict[sp.Expr, sp.Expr]:
        return {term: self.symbols[term.name] for term in expr.atoms(AppliedUndef)}

    def subs(self, expr: Formula, values: Mapping[str, Formula]) -> sp.Expr:
        """``expr``, or a matrix, on a constant solution with named states or parameters replaced at once."""
        expr = expr if isinstance(expr, sp.Basic | sp.MatrixBase) else self.expr(expr)
        return self.steady(expr).xreplace(self._replacements(values))

    def _replacements(self, values: Mapping[str, Formula]) -> dict[sp.Expr, sp.Expr]:
        return {
            _named(name, self.symbols): v if isinstance(v, sp.Basic) else self.expr(v)
            for name, v in values.items()
        }

    def value(self, expr: Formula, state: Mapping[str, Formula] | None = None) -> float:
        """The number that ``expr`` has at the model's parameter values and, if it needs one, at ``state``."""
        number = self.steady(self.expr(expr))
        for values in (self._replacements(state or {}), self._exact_values):
            number = expressions.substitution(values, expressions.shortened)(number)
        if lacking := self.lacking(number):
            raise MissingValuesError(
                lacking, f"The value of {str(expr)[:60]}" if isinstance(expr, str) else "This"
            )
        if number.free_symbols:
            names = ", ".join(sorted(s.name for s in number.free_symbols))
            raise ModelError(f"{expr} depends on {names}. Pass their values in `state`.")
        result = complex(number.evalf(20)) if number.is_finite is not False else complex(math.inf)
        if result.imag or not math.isfinite(result.real):
            raise ModelError(f"{expr} is not a finite real number here. Check the values that enter it.")
        return result.real

    def jacobian(self, state: Mapping[str, Formula] | None = None, delay: Formula = None) -> sp.Matrix:
        """The exact Jacobian, at ``state`` if given.

        With ``delay``, the derivative by the states at ``t - delay`` alone (0 for the present).
        Without, the sum over all delays, which is the Jacobian of the equilibrium equations.
        """
        rows = [self.steady(f) if delay is None else f for f in map(piecewise, self.equations.values())]
        slopes = expressions.jacobian(rows, self.lagged(delay or 0))
        values = self._replacements(state or {})
        values |= {term: values.get(x, x) for term, x in self._present(sp.Tuple(*rows)).items()}
        entries = expressions.replaced(list(slopes.values()), values)
        return sp.Matrix(sp.SparseMatrix(len(rows), len(rows), dict(zip(slopes, entries, strict=True))))

    def couplings(self, names: Iterable[str]) -> Iterator[int]:
        """For each named state, the number of states in its rate, and so of entries in its row of the Jacobian."""
        states = set(self.state_symbols)
        return (len(self.steady(self.equations[name]).free_symbols & states) for name in names)

    def vector(self, state: Mapping[str, Any], what: str = "the state") -> Array:
        """A mapping that gives every state a finite value, as an array in the order of the equations."""
        if not isinstance(state, Mapping):
            raise ModelError(f"Give {what} as a mapping by name, such as {{{self.states[0]!r}: 1.0, ...}}.")
        given = {self.state_name(name): value for name, value in state.items()}
        if missing := [name for name in self.states if name not in given]:
            raise ModelError(f"No value for {', '.join(missing)} in {what}. Give every state a number.")
        given |= {name: self.value(formula) for name, formula in self.initial_formulas(given).items()}
        values = [given[name] for name in self.states]
        if not all((isinstance(v, float) or type(v) is int) and abs(v) < 1e308 for v in values):
            values = [exact_number(given[name], f"In {what}, {name}") for name in self.states]
        return np.array(values, dtype=float)

    def initial_value(self, formula: Formula) -> InitialValue:
        """An initial value such as ``"N - 1"``, which follows the parameters when a call changes them."""
        return InitialValue(self.value(formula), self.expr(formula))

    def initial_formulas(self, initial: Any) -> dict[str, sp.Expr]:
        """The formula of each state whose value in ``initial`` depends on this model's parameters."""
        return {
            self.state_name(name): value.formula
            for name, value in (initial.items() if isinstance(initial, Mapping) else ())
            if self._follows_parameters(value)
        }

    def _follows_parameters(self, value: Any) -> bool:
        """Whether ``value`` carries a formula, and this model has all the parameters in it."""
        return isinstance(value, InitialValue) and all(
            symbol.name in self.parameters for symbol in value.formula.free_symbols
        )

    def named(self, vector: Iterable[float]) -> dict[str, float]:
        """The inverse of :meth:`vector`."""
        return dict(zip(self.states, map(float, vector), strict=True))

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """``build()``, computed once for all copies made by :meth:`at`. It must not use their values."""
        if key not in self._cache:
            self._cache[key] = build()
        result: T = self._cache[key]
        return result

    @property
    def flat(self) -> Flat:
        """The form from which all numerical kernels and the browser's JavaScript are generated."""
        return self.cached(Flat, self._flatten)

    def _flatten(self) -> Flat:
        rows = [self.lagged(delay) for delay in (0, *self.delays)]
        x = tuple(tuple(sp.Symbol(f"x{k}_{i}") for i in range(len(row))) for k, row in enumerate(rows))
        p = tuple(sp.Symbol(f"p{j}") for j in range(len(self.parameters)))
        renaming = {term: x[k][i] for k, row in enumerate(rows) for i, term in enumerate(row)}
        renaming |= {self.symbols[name]: p[j] for j, name in enumerate(self.parameters)}
        rhs = tuple(map(piecewise, expressions.replaced(self.equations.values(), renaming)))
        delays = tuple(piecewise(delay.xreplace(renaming)) for delay in self.delays)
        return Flat(rhs, x, p, delays, MappingProxyType(renaming))

    @property
    def printed_names(self) -> dict[str, str]:
        """The LaTeX of every name, made safe for a document. It is empty unless the model has ``tex``."""
        names = [*self.symbols, *self.helpers] if self.tex else []
        return self.cached("printed_names", lambda: typeset(names, self.tex))

    def latex(self, expr: sp.Basic) -> str:
        """A formula in LaTeX, with the names as the model prints them."""
        return latex(expr, self.printed_names)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled kernels stay behind when a model goes to another process."""
        return vars(self) | {"_cache": {}}

    def __repr__(self) -> str:
        rates = [f"{name}' = {plain(f)}" for name, f in self.equations.items()]
        totals = [f"{form} = {name}" for name, form in self.totals.items()]
        jumps = [
            f"at t = {time}: {name} becomes {f}" for time, jump in self.events for name, f in jump.items()
        ]
        return "\n".join([*rates, *totals, *jumps])

    def as_typed(self, name: str, names: Mapping[str, str] | None = None) -> str:
        """The LaTeX of the rate of a state, or of a helper, in the author's order if it was typed as text."""
        names = names or self.cached(
            "all_names",
            lambda: {each: self.latex(sp.Symbol(each)) for each in (*self.symbols, *self.helpers)},
        )
        typed = as_typed(self.typed[name], names) if name in self.typed else None
        return typed or latex(self.equations[name] if name in self.equations else self.helpers[name], names)

    def _repr_latex_(self) -> str:
        latex = self.latex
        rows = [rf"{latex(self.symbols[name])}' &= {self.as_typed(name)}" for name in self.states]
        rows += [f"{latex(self.expr(name))} &= {latex(form)}" for name, form in self.totals.items()]
        for time, jump in self.events:
            when = rf"\quad \text{{at }} t = {latex(time)}"
            rows += [
                rf"{latex(self.symbols[name])} &\leftarrow {latex(f)} {when}" for name, f in jump.items()
            ]
        for k, name in enumerate(self.helpers if self.typed else ()):
            lead = "" if k else r"\text{where} \quad "
            rows.append(f"{lead}{latex(sp.Symbol(name))} &= {self.as_typed(name)}")
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"


class _Frozen(dict[str, Any]):
    """Parameter values. Changing them in place would part the floats from the exact values."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("A model's values cannot change. Make a copy with model.at(name=value).")

    __setitem__ = __delitem__ = __ior__ = update = pop = popitem = clear = setdefault = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _delays(formulas: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
    times = {term.args[0] for term in expressions.parts(formulas, AppliedUndef)}
    if len(times) > MAX_DELAYS:
        raise ModelError(
            f"There are {len(times)} different delays, and the limit is {MAX_DELAYS}. A delayed helper delays "
            "everything inside it. Use fewer, or a chain of stages for a distributed delay."
        )
    return tuple(sorted((TIME - time for time in times), key=sp.default_sort_key))


def _named(name: object, known: Mapping[str, sp.Expr]) -> sp.Expr:
    """What a declared name stands for. Undeclared, ``t`` is the time."""
    if str(name) == TIME.name and TIME.name not in known:
        return TIME
    return known[declared("name", name, known)]

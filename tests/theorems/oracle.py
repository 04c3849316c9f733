"""The statements at one choice of parameters, by the numerical code, which shares nothing with the prover."""

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

import epiproof as ep

TINY = 1e-9


def endemic_states(model):
    return [
        found
        for found in ep.equilibria(model)
        if min(found.state.values()) >= 0 and all(found.state[x] > 0 for x in model.infected)
    ]


def without_delays(model):
    """The same equilibria, without the thousands of unstable roots that a long delay can give them."""
    if not model.delays:
        return model
    equations = {x: model.steady(rate) for x, rate in model.equations.items()}
    return ep.Model(equations, model.exact_parameters, model.infected, totals=model.totals)


def jacobian(model, states, point):
    rates = sp.Matrix([model.steady(model.equations[x]) for x in states])
    slopes = rates.jacobian([model.symbols[x] for x in states])
    return np.array([[model.value(slope, point) for slope in row] for row in slopes.tolist()])


def disease_free(model):
    """The equilibrium without infection. Of several, it is the one with the most hosts."""
    states = (found.state for found in ep.equilibria(without_delays(model)))
    healthy = [state for state in states if all(abs(state[x]) < TINY**2 for x in model.infected)]
    return max(healthy, key=lambda state: sum(state.values()))


def growth_rates(model):
    """How fast each strain grows at first. The largest has the sign of R0 - 1."""
    matrix = jacobian(model, model.infected, disease_free(model))
    count, strains = connected_components(matrix != 0, connection="strong")
    return [np.linalg.eigvals(matrix[np.ix_(strains == k, strains == k)]).real.max() for k in range(count)]


def run(model, rng, until=400):
    """The states over the second half of a run from a random positive start, and their least value."""
    start = {x: 10 ** rng.uniform(-1, 0.5) for x in model.states}
    for level, form in model.totals.items():
        scale = model.value(level) / model.value(form, start)
        start |= {x.name: start[x.name] * scale for x in form.free_symbols}
    solution = ep.simulate(model, start, np.linspace(0, until, 81))
    return {x: solution[x] for x in model.states}


def holds(name, model):
    """Whether the statement's consequences for the equilibria hold. A global one implies its local form."""
    if name in ("disease-free-local", "persistent"):
        return (max(growth_rates(model)) < 0) == (name != "persistent")
    if name in ("no-endemic", "disease-free-global", "endemic-unique"):
        found = endemic_states(without_delays(model))
    else:
        found = endemic_states(model)
    if name in ("no-endemic", "disease-free-global"):
        return not found and (name == "no-endemic" or max(growth_rates(model)) < 0)
    is_stable = all(each.stable for each in found)
    return {
        "endemic-unique": len(found) == 1,
        "endemic-local": bool(found) and is_stable,
        "endemic-global": len(found) == 1 and is_stable,
    }[name]


def confirms_false(name, model, rng):
    """Whether the numbers agree that the statement fails at these values."""
    if name == "bounded":
        # A history with infection in it, at whose end a state is empty.
        def dips(empty):
            def history(t):
                return {x: (1 - 0.99 * np.exp(5 * t)) * (x != empty) for x in model.states}

            return ep.simulate(model, history, np.linspace(0, 0.01, 3))[empty].min() < 0

        return any(map(dips, model.states))
    if name == "persistent":
        return min(growth_rates(model)) < 0
    return not holds(name, model)


def agrees_with_a_run(name, model, rng):
    """Whether one solution behaves as a proved statement says, as far as a finite run can tell."""
    states = run(model, rng)
    if name == "bounded":
        return all(
            values.min() > -TINY and values[40:].max() < 10 * values[:40].max() + 10
            for values in states.values()
        )
    if name == "persistent":
        return all(states[x][40:].max() > TINY for x in model.infected)
    target = disease_free(model) if name == "disease-free-global" else endemic_states(model)[0].state
    gaps = sum(abs(states[x] - target[x]) for x in model.states)
    return gaps[-10:].max() < max(1e-4, 0.9 * gaps[30:50].max())

"""What is timed. Each case does its imports and returns the job, which returns numbers to be checked.

``python benchmarks/cases.py CASE ARGUMENT FILE`` measures one case in a process of its own. The cases
of the explorer, the prover and the large models take their own measurements, and return those.
"""

import json
import os
import resource
import sys
import time
from pathlib import Path

import numpy as np

PAPERS = Path(__file__).resolve().parents[1] / "tests/theorems/paper_models.json"
HOSPITAL_TIMES = np.linspace(0, 2000, 201)
HOSPITAL_START = [11200.0, 50.0, 10.0, 7.0]
CHECKED_ROWS = 20
"""Rows, spread over a sweep, on which its error is measured and the loop of solve_ivp is timed."""
WARM_SECONDS = 0.4
"""Later calls are repeated until they have taken this long."""
VECTOR_HISTORY = {"S_h": 140000.0, "S_p": 100.0, "I_h": 10.0, "M": 0.1, "I_v": 100.0}


def betas(runs):
    """R0 from 1.15 to 3.3, at the other values of Figure 1."""
    return np.linspace(7e-5, 2e-4, runs)


def checked(runs):
    return np.linspace(0, runs - 1, CHECKED_ROWS).astype(int)


def hospital_rates(S, I, H, M, beta):
    """The hospital model at the values of Figure 1, as a user of a peer would type it."""
    infections, admissions = beta * S * I / (1 + 0.03 * M), 0.6 * I * (1 - H / 20)
    return [
        100 - infections - 0.008 * S,
        infections - admissions - 0.158 * I,
        admissions - 0.309 * H,
        0.7 * I - 0.2 * M,
    ]


def sweep(runs):
    import heyoka

    from epiproof import sweep
    from epiproof.papers import hospital

    heyoka.llvm_state.set_diskcache_enabled(False)
    return lambda: sweep(hospital.model, hospital.INITIAL_1, HOSPITAL_TIMES, {"beta": betas(runs)}).array[
        :, checked(runs)
    ]


def sweep_by_hand(runs):
    """One batch integrator for each core, at heyoka's default tolerance, which ``ep.sweep`` uses too."""
    import copy
    from concurrent.futures import ThreadPoolExecutor

    import heyoka

    heyoka.llvm_state.set_diskcache_enabled(False)
    lanes, cores = heyoka.recommended_simd_size(), os.cpu_count()
    grid, start = np.repeat(HOSPITAL_TIMES[:, None], lanes, axis=1), np.c_[HOSPITAL_START]

    def job():
        x = heyoka.make_vars("S", "I", "H", "M")
        system = list(zip(x, hospital_rates(*x, heyoka.par[0]), strict=True))
        template = heyoka.taylor_adaptive_batch(system, np.zeros((4, lanes)))
        values, out = betas(runs), np.empty((4, runs, len(grid)))

        def share(core):
            integrator = copy.copy(template)
            for k in range(core * lanes, runs, cores * lanes):
                integrator.set_time(0.0)
                integrator.state[:], integrator.pars[0] = start, values[k : k + lanes]
                out[:, k : k + lanes] = integrator.propagate_grid(grid)[-1].transpose(1, 2, 0)

        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(share, range(cores)))
        return out[:, checked(runs)]

    return job


def sweep_by_loop(runs, rtol=1e-10):
    from scipy.integrate import solve_ivp

    def run(beta):
        def rates(t, x):
            return hospital_rates(*x.tolist(), beta)

        return solve_ivp(rates, (0, 2000), HOSPITAL_START, "LSODA", HOSPITAL_TIMES, rtol=rtol, atol=1e-15).y

    return lambda: np.stack([run(beta) for beta in betas(runs)[checked(runs)].tolist()], axis=1)


def sweep_reference(runs):
    return sweep_by_loop(runs, 1e-13)


def single(_):
    from epiproof import simulate
    from epiproof.papers import hospital

    return lambda: simulate(hospital.model, hospital.INITIAL_1, HOSPITAL_TIMES).array


def single_reference(_):
    from scipy.integrate import solve_ivp

    def rates(t, x):
        return hospital_rates(*x.tolist(), 1e-4)

    options = {"rtol": 1e-13, "atol": 1e-15, "max_step": 0.5}
    return lambda: solve_ivp(rates, (0, 2000), HOSPITAL_START, "DOP853", HOSPITAL_TIMES, **options).y


def single_by_roadrunner(digits):
    """CVODE at a relative tolerance of so many digits."""
    import functools

    import libsbml
    import roadrunner
    import sympy

    @functools.cache
    def compiled():
        document = libsbml.SBMLDocument(3, 2)
        model, rates = document.createModel(), hospital_rates(*sympy.symbols("S I H M"), 1e-4)
        for name, value, rate in zip("SIHM", HOSPITAL_START, rates, strict=True):
            state, rule = model.createParameter(), model.createRateRule()
            state.setId(name)
            state.setValue(value)
            state.setConstant(False)
            rule.setVariable(name)
            rule.setMath(libsbml.parseL3Formula(str(rate)))
        solver = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        solver.timeCourseSelections = list("SIHM")
        solver.integrator.relative_tolerance, solver.integrator.absolute_tolerance = 10.0**-digits, 1e-15
        return solver

    def job():
        compiled().reset()
        return np.array(compiled().simulate(0, 2000, len(HOSPITAL_TIMES))).T

    return job


def delay(end, rtol=1e-6):
    from epiproof import simulate
    from epiproof.papers import vector

    model = vector.model.at(vector.FIGURE_4)
    return lambda: simulate(model, VECTOR_HISTORY, np.linspace(0, end, 601), rtol=rtol).array[:, 1:]


def delay_reference(end):
    return delay(end, 1e-12)


def delay_by_jitcdde(end):
    import functools

    from jitcdde import jitcdde, t, y
    from symengine import exp

    @functools.cache
    def compiled():
        S, P, I, M, V = map(y, range(5))
        bites, death = 0.8 * 0.375 / 150000, 1 / (71 * 365)
        infections = bites * exp(-0.7 * M) * S * V
        rates = [
            5.7882 - infections - 0.005 * S * M + 0.02 * P - death * S,
            0.005 * S * M - (0.02 + death) * P,
            infections - (0.07 + death) * I,
            0.005 * y(2, t - 20) - 0.05 * M,
            bites * (22500 / 0.05 - V) * I - 0.05 * V,
        ]
        solver = jitcdde(rates, delays=[20], verbose=False)
        solver.compile_C(simplify=False)
        return solver

    def job():
        solver = compiled()
        solver.purge_past()
        solver.constant_past(list(VECTOR_HISTORY.values()))
        solver.set_integration_parameters(rtol=1e-10, atol=1e-12, first_step=1e-4, min_step=1e-14)
        solver.adjust_diff(1e-9)
        return np.array([solver.integrate(time) for time in np.linspace(0, end, 601)[1:]]).T

    return job


def _afresh(model, values):
    """The model read again from text, so that a first call starts from the equations."""
    from epiproof import Model

    return Model({name: str(f) for name, f in model.equations.items()}, values, model.infected)


def branch(_):
    """R0 at the fold and the Hopf point of Figure 3(a)."""
    import functools

    from epiproof import continue_equilibrium
    from epiproof.papers import hospital

    model = functools.cache(lambda: _afresh(hospital.model, hospital.FIGURE_3A))

    def job():
        found = continue_equilibrium(model(), {"S": 400, "I": 10, "H": 2, "M": 40}, {"beta": (3e-4, 9e-4)})
        points = [p["beta"] for p in found.bifurcations if p.kind != "branch"]
        return 1.3 / hospital.FIGURE_3A["beta"] * np.sort(points)

    return job


def cycles(_):
    """The period at R0 = 1.3, read from the whole branch of cycles of Figure 3(b)."""
    from epiproof import continue_cycle, continue_equilibrium
    from epiproof.papers import hospital

    model, ranges = hospital.model.at(hospital.FIGURE_3B), {"beta": (0.002, 0.004)}
    found = continue_equilibrium(model, {"S": 80, "I": 2, "H": 0.7, "M": 7}, ranges)
    hopf = next(point for point in found.bifurcations if point.kind == "hopf")
    return lambda: np.array(
        [c.period for c in continue_cycle(model, hopf, ranges).at(model.parameters["beta"])]
    )


def delay_cycles(_):
    """The period at a media delay of 20, read from the branch of cycles that starts at the Hopf point."""
    from epiproof import continue_cycle, continue_equilibrium
    from epiproof.papers import vector

    model, ranges = vector.model.at(vector.FIGURE_4), {"tau_m": (10, 20)}
    (hopf,) = continue_equilibrium(model, vector.NEAR_ENDEMIC, ranges).bifurcations
    return lambda: np.array([c.period for c in continue_cycle(model, hopf, ranges).at(20)])


def critical_delay(_):
    """The Hopf point in the media delay, from a delay of 12. Its l1 comes with it."""
    from epiproof import continue_equilibrium
    from epiproof.papers import vector

    model = vector.model.at(vector.FIGURE_4, tau_m=12)
    near = {"S_h": 36000, "S_p": 38000, "I_h": 42, "M": 4.2, "I_v": 750}

    def job():
        (hopf,) = continue_equilibrium(model, near, {"tau_m": (12, 13)}).bifurcations
        assert hopf.l1 < 0
        return np.array([hopf["tau_m"]])

    return job


def redraws(_):
    """The median seconds that Chromium takes to solve and draw, for two explorers. None without Chromium."""
    from playwright.sync_api import sync_playwright

    from epiproof import explore
    from epiproof.papers import hospital, vector

    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))
    import chromium

    explorers = [
        explore(hospital.model.at(hospital.FIGURE_5), hospital.INITIAL_5, 5000),
        explore(vector.model.at(vector.FIGURE_4), VECTOR_HISTORY, 6000),
    ]
    timed = """(root) => {
        const started = performance.now();
        root.explorer.redraw();
        root.querySelector(".ep-curve").getBBox();
        return (performance.now() - started) / 1000;
    }"""
    with sync_playwright() as playwright:
        if (executable := chromium.find(playwright)) is None:
            return None
        page = playwright.chromium.launch(executable_path=executable).new_page()
        page.set_content("".join(each.html for each in explorers))
        roots = page.query_selector_all(".ep-explorer")
        return [np.median([root.evaluate(timed) for _ in range(21)]) for root in roots]


def certificates(_):
    """Those of all eight theorems for an ODE, a model with a delay, and one with a backward bifurcation."""
    from epiproof import Model, theorems

    hosts = "L - b*S*I - mu*S"
    systems = [
        {"S": hosts, "E": "b*S*I - (c + mu)*E", "I": "c*E - (g + mu)*I"},
        {"S": "L - b*S*I(t - c) - mu*S", "I": "b*S*I(t - c) - (g + mu)*I"},
        {"S": hosts, "I": "b*S*I - mu*I - g*I/(1 + c*I)"},
    ]
    values = {"L": 1, "b": 2, "c": 1, "g": 1, "mu": 0.5}
    models = [Model(rates, values, [x for x in rates if x != "S"]) for rates in systems]
    return [theorem.certificate for model in models for theorem in theorems(model).values()]


def checks(file):
    """The processor seconds to check each certificate in ``file`` for the first time, after the imports."""
    from epiproof import check

    took = []
    for certificate in json.loads(Path(file).read_text()):
        started = time.process_time()
        check(certificate)
        took.append(time.process_time() - started)
    return took


def _in_groups(size):
    """SEIR with standard incidence in so many groups, with a contact rate of its own for each pair."""
    from epiproof import Model

    groups = range(1, size + 1)
    values = {"b": 0.4, "s": 0.2, "g": 0.1, "mu": 0.01, "L": 10}
    values |= {f"c{i}_{j}": (1 + (3 * i + 7 * j) % 5) / (3 * size) for i in groups for j in groups}
    helpers, rates = {f"N{i}": f"S{i} + E{i} + I{i} + R{i}" for i in groups}, {}
    for i in groups:
        helpers[f"f{i}"] = f"b*({' + '.join(f'c{i}_{j}*I{j}/N{j}' for j in groups)})"
        rates[f"S{i}"] = f"L - f{i}*S{i} - mu*S{i}"
        rates[f"E{i}"] = f"f{i}*S{i} - (s + mu)*E{i}"
        rates[f"I{i}"] = f"s*E{i} - (g + mu)*I{i}"
        rates[f"R{i}"] = f"g*I{i} - mu*R{i}"
    return Model(rates, values, [x for x in rates if x[0] in "EI"], helpers)


def groups(size_and_seconds):
    """The processor seconds of one call of ``theorems``, the peak memory, and the statements that it decides."""
    from epiproof import theorems

    size, seconds = json.loads(size_and_seconds)
    model, started = _in_groups(size), time.process_time()
    found = theorems(model, seconds=seconds)
    return {
        "cpu": time.process_time() - started,
        "peak": megabytes(resource.getrusage(resource.RUSAGE_SELF)),
        "decided": [name for name, theorem in found.items() if theorem.holds is not None],
    }


def paper(name):
    """The processor seconds of all eight theorems for one paper's model, and the answers."""
    sys.path.insert(0, str(PAPERS.parent))
    import paper_models

    from epiproof import theorems

    model, started = paper_models.model(name), time.process_time()
    found = theorems(model, paper_models.given(name))
    return {"cpu": time.process_time() - started, "holds": {key: each.holds for key, each in found.items()}}


def exports(name):
    """The seconds to write and to compile each proved theorem of one paper's model, of the four kinds for Coq."""
    sys.path.insert(0, str(PAPERS.parent))
    import paper_models

    from epiproof import UndecidedError, theorems
    from epiproof.theorems import coqc
    from epiproof.theorems.coq.export import CLAIMS

    found, took = theorems(paper_models.model(name), paper_models.given(name)), {}
    for statement in (statement for statement in CLAIMS if found[statement].holds):
        started = time.perf_counter()
        try:
            text = found[statement].coq
        except UndecidedError:
            took[statement] = None
            continue
        written = time.perf_counter()
        coqc.check(text)
        took[statement] = [written - started, time.perf_counter() - written]
    return took


def _r0_of_groups(size):
    """R0 of ``_in_groups`` by NumPy. All groups have one size, so the contact rates alone set the radius."""
    i, j = np.ogrid[1 : size + 1, 1 : size + 1]
    contacts = (1 + (3 * i + 7 * j) % 5) / (3 * size)
    return abs(np.linalg.eigvals(contacts)).max() * 0.4 * 0.2 / (0.21 * 0.11)


def _chain(stages):
    """SIR with so many infectious stages in a row, and its R0."""
    from epiproof import Model

    names = [f"I{k}" for k in range(1, stages + 1)]
    incidence = f"b*S*({' + '.join(names)})"
    inflows = [incidence, *(f"g*{name}" for name in names)]
    rates = {name: f"{inflow} - (g + mu)*{name}" for name, inflow in zip(names, inflows, strict=False)}
    rates = {"S": f"L - {incidence} - mu*S", **rates, "R": f"{inflows[-1]} - mu*R"}
    g = stages / 10
    model = Model(rates, {"b": 4e-4, "g": g, "mu": 0.01, "L": 10}, names)
    return model, 0.4 * (1 - (g / (g + 0.01)) ** stages) / 0.01


def large(call_and_size):
    """The processor seconds of one call on a large model, the peak memory, and the relative error of its R0."""
    from epiproof import equilibria, r0, report

    call, size = json.loads(call_and_size)
    model, expected = _chain(size) if call == "equilibria" else (_in_groups(size), _r0_of_groups(size))
    jobs = {
        "r0": lambda: r0(model).value,
        "report": lambda: getattr(report(model).r0, "value", np.nan),
        "equilibria": lambda: 1000 / equilibria(model)[-1]["S"],
    }
    started = time.process_time()
    value = jobs[call]()
    return {
        "cpu": time.process_time() - started,
        "peak": megabytes(resource.getrusage(resource.RUSAGE_SELF)),
        "error": abs(value / expected - 1),
    }


def cpu_seconds():
    """Of this process and those that it has waited for, such as a C compiler."""
    return time.process_time() + os.times().children_user + os.times().children_system


def megabytes(usage):
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(case, argument):
    """The result, the seconds for imports, the first call and the best later call, and the peak memory."""
    started = time.perf_counter()
    job = globals()[case](int(argument))
    imports, walls, cpus = time.perf_counter() - started, [], []
    while len(walls) < (1 if case.endswith("reference") else 2) or 0 < sum(walls[1:]) < WARM_SECONDS:
        wall, cpu = time.perf_counter(), cpu_seconds()
        result = job()
        walls.append(time.perf_counter() - wall)
        cpus.append(cpu_seconds() - cpu)
    return {
        "result": result.tolist(),
        "imports": imports,
        "first": walls[0],
        "warm": min(walls[1:] or walls),
        "cpu": cpus[0],
        "peak": megabytes(resource.getrusage(resource.RUSAGE_SELF)),
    }


if __name__ == "__main__":
    case, argument, file = sys.argv[1:]
    own = {each.__name__: each for each in (redraws, certificates, checks, groups, paper, exports, large)}
    Path(file).write_text(json.dumps(own[case](argument) if case in own else measure(case, argument)))

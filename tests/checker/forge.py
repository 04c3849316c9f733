"""Certificates written by hand, right or wrong, and the real ones that are stored among the fixtures."""

import json
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import get_args

import pytest

import epiproof as ep
from epiproof.checker import steps
from epiproof.checker.certificate import read_question
from epiproof.errors import UndecidedError
from epiproof.theorems.search import encoding
from epiproof.theorems.search.signs import SignSearch

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = {
    label: certificate
    for file in sorted(FIXTURES.glob("certificates-*.json"))
    for label, certificate in json.loads(file.read_text("utf-8")).items()
}
RESERVED = {"t", "exp", "log", "abs", "min", "max", "if", "else", "and", "or", "R0"}


def step(rule, **fields):
    """A step. Each fact that it can use is the latest of its kind, unless a field names a rule or is ``None``."""
    return {"rule": rule, **fields}


CASE, LIPSCHITZ, POSITIVITY = step("case", zero=[]), step("lipschitz"), step("positivity")
REGULAR = [CASE, LIPSCHITZ]
EVERYWHERE = step("entire-solutions", floored=[], totals=[])


def bounded_by(*weights, capacity=None):
    return step("boundedness", totals=[{"weights": each, "capacity": capacity} for each in weights])


def generation(state, new, transitions, formula=None):
    """The steps to R0. A text is a matrix with one entry."""
    F, V = ([[each]] if isinstance(each, str) else each for each in (new, transitions))
    return [step("disease-free-equilibrium", state=state), step("next-generation", F=F, V=V, R0=formula)]


def _model(text, infected, totals, given):
    equations = dict(map(str.strip, line.split("=", 1)) for line in text.split(";"))
    words = re.findall(r"[A-Za-z]\w*", " ".join([*equations.values(), *totals, *totals.values(), *given]))
    return {
        "states": list(equations),
        "parameters": [word for word in dict.fromkeys(words) if word not in RESERVED | set(equations)],
        "infected": infected.split(),
        "equations": equations,
        "totals": totals,
        "helpers": {},
    }


def written(name, text, infected, listed, *, given=(), example=None, totals=None, holds=True):
    """A certificate for equations such as ``"S = L - m*S; I = -g*I"``. The example is 1 where it is not given."""
    model = _model(text, infected, totals or {}, given)
    if given and holds:
        example = dict.fromkeys(model["parameters"], "1") | (example or {})
    head = {"format": 1, "name": name, "holds": holds, "given": list(given), "model": model}
    return completed(head | {"notation": {}, "example": example, "steps": listed})


def searched(name, text, infected, given=()):
    """The certificate that the prover finds."""
    data = _model(text, infected, {}, given)
    model = ep.Model(data["equations"], dict.fromkeys(data["parameters"], 0.5), data["infected"])
    return ep.prove(model, name, given).certificate


def completed(certificate):
    """The certificate with its steps linked, and the search's proofs of their signs. It ends at a step that fails."""
    question = read_question(certificate["model"], certificate["given"])
    done, listed, search = [], [], SignSearch()
    for each in certificate["steps"]:
        data = (each if "uses" in each else _linked(each, done)) | {"signs": []}
        uses = {name: done[k - 1] for name, k in data["uses"].items()}
        result, proofs = search.during(partial(_applied, question, data, uses))
        listed.append(data | {"signs": [encoding.sign(question.model, *proof) for proof in proofs.items()]})
        if result is None:
            break
        done.append(result)
    return certificate | {"steps": listed}


def _linked(data, done):
    kinds, uses = steps.signature(steps.RULES[data["rule"]]), {}
    facts = [name for name, kind in kinds.items() if steps.is_fact(kind)]
    for name in facts:
        for number, earlier in enumerate(done, 1):
            if (
                isinstance(earlier.fact, kinds[name])
                and data.get(name, earlier.data["rule"]) == earlier.data["rule"]
            ):
                uses[name] = number
        assert name in uses or get_args(kinds[name]), f"No earlier step gives `{name}` to {data['rule']}."
    return {name: value for name, value in data.items() if name not in facts} | {"uses": uses}


def _applied(question, data, uses):
    with suppress(UndecidedError):
        return steps.apply(question, data, uses)
    return None


def with_fields(certificate, rule, **fields):
    """The certificate with other fields in the last step of this rule, and proofs for the signs that they need."""
    listed = list(certificate["steps"])
    place = max(k for k, each in enumerate(listed) if each["rule"] == rule)
    listed[place] = listed[place] | fields
    return completed(certificate | {"steps": listed})


def assert_rejected(certificate, rule, cause=""):
    """The checker names a step of this rule, and this cause."""
    with pytest.raises(ep.CertificateError, match=rf"Step \d+ \({rule}\) is rejected: .*{cause}"):
        ep.check(certificate)


def assert_follows(certificate):
    """Each step is accepted, though together they may prove no statement."""
    try:
        ep.check(certificate)
    except ep.CertificateError as error:
        assert str(error).startswith("The conclusion"), error

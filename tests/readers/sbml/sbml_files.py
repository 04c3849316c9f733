"""SBML files for the tests, written by libSBML from short descriptions."""

import numpy as np
import pytest

libsbml = pytest.importorskip("libsbml")

SIR = {
    "species": {"S": 990, "I": 10, "R": 0},
    "parameters": {"beta": 0.0005, "gamma": 0.2},
    "reactions": {"S -> I": "room*beta*S*I", "I -> R": "room*gamma*I"},
}


def math(text):
    return libsbml.parseL3Formula(text)


def add_reaction(model, name, scheme, law):
    reaction = model.createReaction()
    reaction.setId(name)
    reaction.setReversible(False)
    reaction.setFast(False)
    for side, create in zip(
        scheme.split("->"), (reaction.createReactant, reaction.createProduct), strict=True
    ):
        for term in filter(str.strip, side.split("+")):
            *count, species = term.split()
            reference = create()
            reference.setSpecies(species)
            reference.setStoichiometry(float(*count or [1]))
            reference.setConstant(True)
    formula, local = (law, {}) if isinstance(law, str) else law
    kinetics = reaction.createKineticLaw()
    kinetics.setMath(math(formula))
    for each, value in local.items():
        parameter = kinetics.createLocalParameter() if model.getLevel() == 3 else kinetics.createParameter()
        parameter.setId(each)
        parameter.setValue(value)


def add_event(model, trigger, assignments, delay=None, was_true=True):
    event = model.createEvent()
    event.setUseValuesFromTriggerTime(delay is None)
    event.createTrigger().setMath(math(trigger))
    event.getTrigger().setPersistent(True)
    event.getTrigger().setInitialValue(was_true)
    if delay:
        event.createDelay().setMath(math(delay))
    for name, formula in assignments.items():
        assignment = event.createEventAssignment()
        assignment.setVariable(name)
        assignment.setMath(math(formula))


def sbml(species, parameters, reactions, level=(3, 1), size=1, amounts=(), fixed=(), edit=None, **more):
    """The text of a file with one compartment, ``room``."""
    file = libsbml.SBMLDocument(*level)
    model = file.createModel()
    room = model.createCompartment()
    room.setId("room")
    if size:
        room.setSize(size)
    room.setSpatialDimensions(3)
    room.setConstant(False)
    for name, value in species.items():
        each = model.createSpecies()
        each.setId(name)
        each.setCompartment("room")
        (each.setInitialAmount if name in more.get("by_amount", ()) else each.setInitialConcentration)(value)
        each.setHasOnlySubstanceUnits(name in amounts)
        each.setBoundaryCondition(name in fixed)
        each.setConstant(False)
    for name, value in parameters.items():
        each = model.createParameter()
        each.setId(name)
        each.setValue(value)
        each.setConstant(False)
    for number, (scheme, law) in enumerate(reactions.items()):
        add_reaction(model, f"flow{number}", scheme, law)
    for kind, create, name_it in [
        ("functions", model.createFunctionDefinition, "setId"),
        ("rules", model.createAssignmentRule, "setVariable"),
        ("rates", model.createRateRule, "setVariable"),
        ("starts", model.createInitialAssignment, "setSymbol"),
    ]:
        for name, formula in more.get(kind, {}).items():
            each = create()
            getattr(each, name_it)(name)
            each.setMath(math(formula))
    for event in more.get("events", ()):
        add_event(model, *event)
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(file)


def roadrunner_states(text, states, times):
    """One row for each state, from libRoadRunner."""
    peer = pytest.importorskip("roadrunner").RoadRunner(text)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-12
    peer.integrator.maximum_time_step = 0.1
    document = libsbml.readSBMLFromString(text)
    species = document.getModel().getListOfSpecies()
    concentrations = {each.getId() for each in species if not each.getHasOnlySubstanceUnits()}
    columns = [f"[{x}]" if x in concentrations else x for x in states]
    return np.array(peer.simulate(times[0], times[-1], len(times), columns)).T

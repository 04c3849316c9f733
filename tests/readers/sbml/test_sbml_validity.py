"""What is not valid SBML is refused, unless the fault has no bearing on the equations."""

import re

import pytest
from sbml_files import SIR, sbml

import epiproof as ep
from epiproof.readers.sbml import document

LEVELS = [(1, 2), (2, 1), (2, 4), (3, 1), (3, 2)]


def sample(level):
    more = {"fixed": ["R"], "amounts": list(SIR["species"]) * (level[0] > 1)}
    return sbml(**SIR, level=level, rules={"gamma": "0.25"}, by_amount=SIR["species"], **more)


def edited(text, old, new):
    changed, count = re.subn(old, new, text, flags=re.DOTALL)
    assert count, old
    return changed


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("listOfReactants", "listOfReactant"),
        ("listOfRules", "listOfRule"),
        ("<speciesReference ", "<speciesRef "),
        ("boundaryCondition=", "boundarycondition="),
        ('boundaryCondition="true"', 'boundaryCondition="True"'),
        ('boundaryCondition="true"', 'boundaryCondition=""'),
        ('value="0.0005"', 'value="0,0005"'),
        ('initialAmount="990"', 'initialAmount="0x990"'),
        ("(<listOfReactions>.*</listOfReactions>)", r"\1\1"),
        (' xmlns="http://www.sbml.org[^"]*"', ""),
    ],
)
def test_a_misspelt_part_is_refused_at_every_level(read, level, old, new):
    assert read(sample(level))[0].states == ("S", "I")
    with pytest.raises(ep.ModelError, match=r"Line \d+ is not valid SBML"):
        read(edited(sample(level), old, new))


@pytest.mark.parametrize("level", [(2, 1), (3, 2)])
@pytest.mark.parametrize(
    "formula",
    [
        "<cn>0,25</cn>",
        "<cn>1 000</cn>",
        "<cn>1/4</cn>",
        "<cn>2<!-- and -->5</cn>",
        "<cn/>",
        '<cn type="integer">2.5</cn>',
        '<cn type="integer">9000000000</cn>',
        '<cn type="integer" base="2">10</cn>',
        '<cn type="rational">1.5<sep/>2</cn>',
        '<cn type="e-notation">2.5</cn>',
        "<cn>2<sep/>3</cn>",
        "<cn>1</cn><cn>2</cn>",
        "<apply><tims/><cn>1</cn><cn>2</cn></apply>",
        "<apply><ln/><cn>8</cn><cn>2</cn></apply>",
        "<apply><lt/><cn>8</cn></apply>",
        "<apply><root/><cn>8</cn><degree><cn>3</cn></degree></apply>",
        "<apply><log/><cn>8</cn><logbase><cn>2</cn></logbase></apply>",
        "<apply><plus/><degree><cn>3</cn></degree><cn>8</cn></apply>",
        "<apply><times/><cn>2</cn><plus/><cn>3</cn></apply>",
        "<apply><plus><cn>1</cn><cn>2</cn></plus></apply>",
        "<piecewise><otherwise><cn>1</cn></otherwise><otherwise><cn>2</cn></otherwise></piecewise>",
        "<piecewise><otherwise><cn>1</cn><cn>2</cn></otherwise></piecewise>",
        '<apply><plus/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/tim">t</csymbol></apply>',
        '<apply><plus/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/time"/><cn>5</cn></apply>',
    ],
)
def test_faulty_mathml_is_refused(read, level, formula):
    with pytest.raises(ep.ModelError, match=r"not valid SBML|wrong number of arguments"):
        read(edited(sample(level), "<cn> 0.25 </cn>", formula))


@pytest.mark.parametrize(
    "number",
    [
        "<cn>+.25</cn>",
        "<apply><root/><degree><cn>3</cn></degree><cn>0.015625</cn></apply>",
        "<apply><log/><logbase><cn>16</cn></logbase><cn>2</cn></apply>",
        "<semantics><cn>0.25</cn><annotation>a quarter</annotation></semantics>",
        "<cn>25E-2<!-- a day --></cn>",
        '<cn type="rational"> 1 <sep/> 4 </cn>',
        '<cn type="e-notation">2.5<sep/>-01</cn>',
    ],
)
def test_each_spelling_of_a_number_is_read(read, number):
    model, _ = read(edited(sample((3, 1)), "<cn> 0.25 </cn>", number))
    assert model.value("gamma") == 0.25


@pytest.mark.parametrize("level", LEVELS[2:])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<model>", "<model><notes>Plain <b value=''>text</b></notes>"),
        ("<model>", "<model><annotation><mine/><mine><cn>?</cn></mine></annotation>"),
        ("<parameter ", '<parameter metaid="1 a" sboTerm="2" name="" units="per day" '),
        (
            "<listOfCompartments>",
            '<listOfUnitDefinitions><unitDefinition id="d"><listOfUnits><unit kind="day"/></listOfUnits>'
            "</unitDefinition></listOfUnitDefinitions><listOfCompartments>",
        ),
        ("<model>", "<model><annotation/><notes/><annotation/>"),
        ("<parameter ", '<parameter units="" timeUnits="day" '),
        ("<cn>", '<cn xmlns:sbml="http://www.sbml.org/sbml/level3/version1/core" sbml:units="day">'),
        ("</model>", "<listOfEvents/></model>"),
        ("</listOfProducts>", "</listOfProducts><listOfModifiers/>"),
        ("(<listOfRules>.*</listOfRules>)(.*)</model>", r"\2\1</model>"),
    ],
)
def test_faults_beside_the_equations_are_let_pass(read, level, old, new):
    assert repr(read(edited(sample(level), old, new))) == repr(read(sample(level)))


@pytest.mark.parametrize(
    "element", ["localParameter", "initialAssignment", "eventAssignment", "functionDefinition"]
)
def test_a_second_definition_is_refused(read, element):
    more = {"starts": {"S": "5"}, "functions": {"f": "lambda(x, x)"}, "events": [("time > 1", {"S": "0"})]}
    text = sbml(**SIR | {"reactions": {"S -> I": ("k*S", {"k": 2})}}, **more)
    with pytest.raises(ep.ModelError, match=r"twice|second|two functions"):
        read(edited(text, f"(<{element} [^>]*/>|<{element} .*</{element}>)", r"\1\1"))


def test_the_faults_of_a_package_that_is_not_required_are_let_pass(read):
    package = 'xmlns:{0}="http://www.sbml.org/sbml/level3/version1/{0}/version1" {0}:required="false"'
    text = edited(sample((3, 1)), "<sbml ", f"<sbml {package.format('layout')} {package.format('other')} ")
    drawing = '<layout:listOfLayouts><layout:layout/></layout:listOfLayouts><other:colour value="red"/>'
    assert repr(read(edited(text, "</model>", f"{drawing}</model>"))) == repr(read(sample((3, 1))))


def test_level_1_does_not_take_a_parameter_pi_for_the_constant(read):
    text = sbml({"x": 1}, {"birth": 2}, {"-> x": "birth"}, level=(1, 2), by_amount=["x"])
    with pytest.raises(ep.ModelError, match="'pi' would be read as a constant"):
        read(text.replace("birth", "pi"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_and_line_ends_give_the_same_model(read, encoding):
    text = sbml(**SIR)
    assert repr(read(text.replace("\n", "\r\n").encode(encoding))) == repr(read(text))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml>&a;</sbml>', "Entities are refused"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ("<sbml>" + "<a>" * 300, "nests deeper"),
        ("<sbml><model>", "not whole XML"),
        ("<cellml/>", "not SBML"),
        (b"PK\x03\x04", "archive"),
    ],
)
def test_what_is_not_plain_sbml_is_refused(read, text, named):
    with pytest.raises(ep.ModelError, match=named):
        read(text)


def test_an_oversized_file_is_refused(read):
    with pytest.raises(ep.ModelError, match="larger than the limit"):
        read(sbml(**SIR) + " " * document.MAX_BYTES)

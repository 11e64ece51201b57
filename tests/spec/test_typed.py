"""Input as people type it: read where its meaning is plain, refused with the cause where not."""

import json
from typing import Annotated, Literal

import pytest
from pydantic import Field

from qrep_base.jobs import as_job
from qrep_base.typed import AmbiguousError, split_list
from solver.formats import read
from solver.problems import parse_job, parse_problem
from solver.spec.base import Spec, build, list_of, read_by
from solver.spec.budget import Budget
from solver.spec.encode import dump_problem
from solver.spec.pointers import normal_pointer, substitute
from solver.spec.scalars import Flag, Number, read_integer, read_number
from tests.support.specs import assert_refused, example, protocol


class Link(Spec):
    length: Number = Field(default=0, json_schema_extra={"x-unit": "km"})
    choose: list[Literal["dark_count", "alpha"]] | None = None
    levels: Annotated[list[float], read_by(list_of(lambda value, _: read_number(value)))] = ()
    label: str = ""
    trusted: Flag = False


def link(fields):
    return build(Link, fields, Budget())


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "0.03": 0.03,
        "3%": 0.03,
        " 0.7 % ": 0.007,
        "0,03": 0.03,
        "0,030": 0.03,
        "\u22122,5": -2.5,
        "3E-2": 0.03,
        "10^8": 1e8,
        "2×10^-6": 2e-6,
        "1,000,000": 1e6,
        "1\u00a0000": 1e3,
        "1,500.5": 1500.5,
    }.items(),
)
def test_a_number_may_be_text(text, number):
    assert read_number(text) == number


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,500", "could be 1500 or 1.500"),
        ("nan", "real number"),
        ("1e999", "finite"),
        ("0x10", "real number"),
        ("1 2", "real number"),
        ("", "real number"),
    ],
)
def test_text_that_is_no_plain_number_is_refused(text, words):
    assert_refused(text, "", words, parse=read_number)


def test_a_count_in_text_keeps_every_digit():
    assert read_integer("9007199254740993") == 2**53 + 1
    assert_refused("2.5", "", "integer", parse=read_integer)


def test_names_are_read_in_any_spelling():
    typed = {"Type": "Protocol", "NAME": "Six-State", "QBER": "3%", "unit": "Nats"}
    exact = protocol("six_state", qber=0.03, unit="nats")
    assert dump_problem(parse_problem(typed)) == dump_problem(parse_problem(exact))
    cones = [{"TYPE": "Second order", "Dim": "2"}]
    conic = parse_problem({"type": "conic", "C": [1, 2], "sense": "MAXIMIZE", "cones": cones})
    assert (conic.sense, conic.cones[0].type, conic.cones[0].dim) == ("max", "second_order", 2)
    step = {"Partial Trace": {"DIMS": "2, 2", "systems": "1"}}
    state = parse_problem(example("bb84", constraints=[{"Map": [step], "PSD": "true"}]))
    assert state.constraints[0].map[0].partial_trace.dims == [2, 2]


def test_options_are_read_in_any_spelling_and_a_name_is_kept():
    options = {"Max Iterations": "1e2", "tolerance": "0,001", "formulation": "Lifted"}
    job = parse_job({"Problem": example("bb84"), "OPTIONS": options, "name": "My-Job 3%"})
    assert (job.options.max_iterations, job.options.tolerance) == (100, 0.001)
    assert (job.options.formulation, job.name) == ("lifted", "My-Job 3%")


def test_units_lists_and_flags():
    typed = {"length": "60 KM", "choose": ["Dark count"], "levels": "0,5 0,05", "trusted": "Yes"}
    assert link(typed | {"label": "Alpha"}) == Link(
        length=60, choose=["dark_count"], levels=[0.5, 0.05], trusted=True, label="Alpha"
    )
    assert_refused({"length": "5%"}, "/length", "in km", parse=link)
    assert_refused({"length": "5 m"}, "/length", "real number", parse=link)
    assert_refused({"length": 1, "Length": 2}, "/Length", "twice", parse=link)


@pytest.mark.parametrize(
    ("text", "items"),
    {
        "0,01 0,02 0,05": "0,01|0,02|0,05",
        "0,1 0,2 1": "0,1|0,2|1",
        "0,01, 0,02": "0,01|0,02",
        "1,2; 3,4": "1,2|3,4",
        "0.1,0.2 0.3": "0.1|0.2|0.3",
        "1,2,3": "1|2|3",
        "1, 2": "1|2",
        "1e6,1e8": "1e6|1e8",
        "1 000 000": "1 000 000",
        "1 % 2 %": "1%|2%",
        "z probability, alpha": "z probability|alpha",
    }.items(),
)
def test_a_list_is_split_where_it_was_meant(text, items):
    assert split_list(text) == items.split("|")


@pytest.mark.parametrize("text", ["0,5", "1,2 3,4", "0,01,0,02", "0.1 0,02", "1 000 2 000"])
def test_a_comma_of_two_meanings_is_not_guessed(text):
    with pytest.raises(AmbiguousError):
        split_list(text)


@pytest.mark.parametrize(
    ("text", "pointer"),
    {
        "qber": "/qber",
        " Excess noise ": "/excess_noise",
        "/problem/distance": "/distance",
        "intensities[0]": "/intensities/0",
        "constraints.1.value": "/constraints/1/value",
        "/A/0/1": "/A/0/1",
        "counts/My.Class": "/counts/My.Class",
        "": "",
    }.items(),
)
def test_a_pointer_needs_no_slash(text, pointer):
    assert normal_pointer(text) == pointer


def test_a_pointer_replaces_a_field_however_that_was_typed():
    assert substitute({"QBER": 1}, "/qber", 2) == {"QBER": 2}
    assert substitute({"ok": 1, "OK": 1}, "/OK", 2) == {"ok": 1, "OK": 2}


def test_a_bare_problem_gives_up_what_belongs_to_a_job():
    bb84, options = protocol("bb84", qber=0.05), {"tolerance": 1e-6}
    assert as_job(bb84 | {"Options": options}) == {"problem": bb84, "options": options}
    assert as_job({"type": "conic", "name": "a"}) == {"problem": {"type": "conic"}, "name": "a"}
    assert as_job({"Problem": bb84, "NAME": "a"}) == {"problem": bb84, "name": "a"}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe \u2013 Šimon", "cp1252"), ("Ключ BB84", "cp1251"), ("ソルバーの表 1", "cp932")],
)
def test_a_name_may_be_in_a_windows_code_page(name, encoding):
    job = json.dumps({"name": name, "problem": example("bb84")}, ensure_ascii=False)
    assert read(f"// {name}\r\n{job}".encode(encoding)).name == name

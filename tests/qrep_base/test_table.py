import csv
import io

import pytest

from qrep_base.table import COLUMNS, to_csv

RELEASED = (
    "index,parameter,value,bound,unit,status,result_status,iterations,solve_seconds,job_id,error"
)


def point(**fields):
    return dict.fromkeys(COLUMNS[:11]) | fields


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("value", ["x;=1+1", "x\t@A1", 'x; "=1', "x\n=1", ["a;=1"]])
def test_no_locale_finds_a_formula(value, delimiter):
    rows = csv.reader(io.StringIO(to_csv([point(parameter=value)])), delimiter=delimiter)
    assert not [cell for row in rows for cell in row if cell.lstrip(' "').startswith(("=", "@"))]


def test_key_lengths_and_choices_follow_the_released_columns():
    chosen = {"alpha": 1.001, "intensities": [0.5, 0.1]}
    text = to_csv([point(index=0), point(key_length=12, proved=True, parameters=chosen)])
    assert text.splitlines() == [
        f"{RELEASED},key_length,proved,chosen_alpha,chosen_intensities_0,chosen_intensities_1",
        "0" + "," * 15,
        "," * 11 + "12,true,1.001,0.5,0.1",
    ]

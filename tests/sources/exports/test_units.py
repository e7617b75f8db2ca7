import subprocess
import sys

import pytest
from exports import column, read, values, write

from plantwatch.sources.exports.values.units import Conversion, find_conversion


# By the definitions in NIST Special Publication 811, appendix B.
@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        (1, "bar", "KPA", 100),
        (1, "psig", "bar(g)", 0.06894757),
        (212, "deg F", "°C", 100),
        (20, "℃", "K", 293.15),
        (1, "l/s", "m³/hr", 3.6),
        (1, "MGD", "m3/d", 3785.412),
        (1, "gpm", "L/min", 3.785412),
        (1, "cfs", "m^3 s-1", 0.02831685),
        (1, "MW", "kw", 1000),
        (1, "mW", "W", 0.001),
        (1, "mS/cm", "µS/cm", 1000),
        (1, "mWS", "kPa", 9.80665),
        (1, "ft", "mm", 304.8),
        (1, "t/h", "kg/h", 1000),
        (1, "mA", "Amps", 0.001),
    ],
)
def test_units_convert_as_defined(value, unit, target, expected):
    assert find_conversion(unit, target).apply(value) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "pair",
    [("m3/h", "M³ / hr"), ("Deg C", "°C"), ("mg/l", "ppm"), ("rpm", "1/min"), ("Cts", "cts")],
)
def test_another_spelling_is_no_change(pair):
    assert find_conversion(*pair) == Conversion()


@pytest.mark.parametrize(
    "pair",
    [("%", "m"), ("barg", "bara"), ("Nm3/h", "m3/h"), ("rpm", "Hz"), ("9**9**9", "m")],
)
def test_units_of_different_things_do_not_convert(pair):
    assert find_conversion(*pair) is None


FILES = {
    "column": "tag,time,value,unit\nx,{0},1.5,bar\nx,{1},160,kPa\n",
    "column of a wide table": "time,x,x unit\n{0},1.5,bar\n{1},160,kPa\n",
    "bare column": "Zeit;x;Einheit\n{0};1,5;bar\n{1};160;kPa\n",
    "cells": "time,x\n{0},1.5 bar\n{1},160 kPa\n",
    "cells without a space": "time;x\n{0};1,5bar\n{1};1600mbar\n",
    "joined files": "time,x\n,bar\n{0},1.5\ntime,x\n,kPa\n{1},160\n",
}


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_a_tag_keeps_its_first_unit(tmp_path, text):
    path = write(tmp_path, text.format("2024-03-13 00:00", "2024-03-13 00:01"))
    export, tags = read(path)
    assert [value for _, value in tags.pop("x")] == pytest.approx([1.5, 1.6])
    assert (tags, export.units) == ({}, {"x": "bar"})
    assert "converted to bar" in export.notes[-1]


def test_each_tag_of_a_long_table_has_the_unit_in_its_cells(tmp_path):
    rows = "a,2024-03-13,950 W\nb,2024-03-13,21.5 °C\nc,2024-03-13,7\na,2024-03-14,1.2 kW\n"
    assert values(write(tmp_path, "tag,time,value\n" + rows)) == {
        "a": [950, 1200],
        "b": [21.5],
        "c": [7],
    }


def test_a_unit_that_cannot_be_converted_is_set_aside(tmp_path):
    path = write(tmp_path, "tag,time,value,unit\nx,2024-03-13,55,%\nx,2024-03-14,2.2,m\n")
    assert values(path) == {"x": [55, "!other unit: m"]}
    assert "ignore_units" in read(path)[0].notes[0]
    assert values(path, ignore_units=True) == {"x": [55, 2.2]}


def test_codes_are_not_numbers_with_units(tmp_path):
    assert values(write(tmp_path, column(["1A", "2A", "1A"]))) == {"x": ["1A", "2A", "1A"]}
    assert values(write(tmp_path, column([1.5, "0.1 L", 2.5]))) == {"x": [1.5, "!0.1 L", 2.5]}


def test_the_units_library_is_loaded_only_for_a_conversion():
    code = (
        "import sys; from plantwatch.sources.exports.values.units import find_conversion as find;"
        "find('m3/h', 'm³/hr'); print('pint' in sys.modules); find('m', 'cm');"
        "print('pint' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"False", b"True"]

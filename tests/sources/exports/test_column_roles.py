"""Flags beside tags, names that are not in one row, dated preambles, and several keys."""

import pytest
from exports import read, values, write

from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import open_export


def table(names, rows, mark=","):
    lines = (f"2024-03-13T00:{n:02}:00{mark}{row}\n" for n, row in enumerate(rows))
    return (f"{names}\n" if names else "") + "".join(lines)


@pytest.mark.parametrize(
    ("names", "good", "bad"),
    [
        ("a,a_cd,b,b_cd", "P", "P Ice"),
        ("a,a_qc,b,b_qc", "1", "4"),
        ("a,a QC Flag,b,b QC Flag", "0", "2"),
        ("a,a_flag,b,b_flag", "", "M"),
        ("a,a_flag,b,b_flag", "0", "1"),
        ("a,QF_a,b,QF_b", "0", "1"),
        ("a,F_a,b,F_b", "<0>", "<-3> [GIM]"),
        ("a,a.IsValid,b,b.IsValid", "true", "false"),
        ("a,a Güte,b,b Güte", "gut", "gestört"),
        ("a,Sts_00,b,Sts_01", "", "U"),
        ("a,Status1,b,Status2", "OK", "Error"),
        ("a,Status,b,Status", "", "E"),
        ("a,Quality,b,Quality.1", "192", "24"),
        ("a,Q1,b,Q2", "Good", "Bad"),
        ("a,Status_1,b,Status_2", "0", "8"),
    ],
)
def test_a_flag_column_beside_each_tag(tmp_path, names, good, bad):
    rows = [f"{n}.5,{bad if n == 1 else good},{n}.25,{good}" for n in range(5)]
    found = values(write(tmp_path, table("time," + names, rows)))
    assert found == {"a": [0.5, f"!{bad}", 2.5, 3.5, 4.5], "b": [n + 0.25 for n in range(5)]}


def test_flags_may_follow_all_the_values(tmp_path):
    path = write(tmp_path, table("time,a,b,Status 1,Status 2", ["1,2,Good,Bad", "3,4,Good,Good"]))
    assert values(path) == {"a": [1, 3], "b": ["!Bad", 4]}


def test_a_legend_says_which_codes_are_good(tmp_path):
    rows = ["1.5,K,1,K", "2.5,X,2,X"]
    text = "# K = valid, X = not valid\n" + table("time,a,a_qc,b,b_qc", rows)
    assert values(write(tmp_path, text)) == {"a": [1.5, "!X"], "b": [1, "!X"]}


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("a,a_status,b,b_status", ["1", "1", "1", "0"]),
        ("a,a_status,b,b_status", ["RUN", "RUN", "STOP", "RUN"]),
        ("a,a_status,b,b_status", ["", "", "", "H"]),
        ("a,Status1,b,Status2", ["OK", "OK", "OK", "High"]),
        ("a,Q1,b,Q2", ["0", "0", "0", "12.5"]),
        ("a,a_error,b,b_error", ["0", "0", "0", "1"]),
    ],
)
def test_a_machines_own_status_stays_a_tag(tmp_path, names, cells):
    rows = [f"{n}.5,{cell},{n}.25,{cell}" for n, cell in enumerate(cells)]
    found = values(write(tmp_path, table("time," + names, rows)))
    assert (sorted(found), found["a"]) == (sorted(names.split(",")), [0.5, 1.5, 2.5, 3.5])


@pytest.mark.parametrize("good_quality", [(), (192,)])
@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("tag,value,Quality,Questionable", ["x,1,192,0", "x,2,0,0", "x,3,192,1"]),
        (
            "tag,value,Questionable,IsGood,Substituted",
            ["x,1,False,True,True", "x,2,False,False,False", "x,3,True,True,False"],
        ),
        ("x,IsGood,Questionable", ["1,True,False", "2,False,False", "3,True,True"]),
    ],
)
def test_every_flag_of_a_value_has_to_say_good(tmp_path, names, rows, good_quality):
    found = values(write(tmp_path, table("time," + names, rows)), good_quality=good_quality)
    assert {tag: [value in (1, 2, 3) for value in own] for tag, own in found.items()} == {
        "x": [True, False, False]
    }


def test_a_flag_column_that_a_site_has_stored_stays_a_tag(tmp_path):
    path = write(tmp_path, table("time,a,a_cd,timezone", ["1,A,Europe/Oslo", "2,Eqp,Europe/Oslo"]))
    export = open_export(path, ReadOptions(), timezone="UTC", stored_tags=["A_CD", "timezone"])
    assert [readings.tag for readings in export.readings()] == ["a", "a_cd", "timezone"]


LISTS = {
    "well log": "~V\nVERS. 2.0 : a b\n~Curve Information\n#MNEM.UNIT DESC\nTIME .s : when\n"
    "flow .m3/h : in, total\nlevel.m : of the pit\n~Parameter\nMUD . GEL : type\n~A\n",
    "numbered from 0": "# name 0 = time: Time\n# name 1 = flow: Flow [m3/h]\n"
    "# name 2 = level: Level [m]\n# span 0 = 1, 2\n*END*\n",
    "columns": "Column 1: Time\nColumn 2: flow (m3/h)\nColumn 3: level (m)\nData follows here\n",
    "channels": "Logger seven north\nChannel 1: flow [m3/h]\nChannel 2: level [m]\n",
    "section": "[Channels]\nflow m3/h\nlevel (m)\n[Data]\n",
}


@pytest.mark.parametrize("mark", [" ", ",", "\t"])
@pytest.mark.parametrize("above", LISTS.values(), ids=LISTS)
def test_columns_that_are_listed_one_to_a_line(tmp_path, above, mark):
    path = write(tmp_path, above + table("", [f"{n}.5{mark}{n}.25" for n in range(20)], mark))
    export, tags = read(path)
    assert (tags["level"][1], export.units) == (
        ("2024-03-13 00:01:00", 1.25),
        {"flow": "m3/h", "level": "m"},
    )


def test_a_row_of_names_beats_a_list(tmp_path):
    text = "ValueColumn 1: Inlet\nChannel 2: Outlet\n" + table("time,ch1,ch2", ["1,2"])
    assert list(values(write(tmp_path, text))) == ["ch1", "ch2"]


@pytest.mark.parametrize(
    ("heading", "row", "tags"),
    [
        ("a,,b,\nAnzahl der Werte:,2,Anzahl der Werte:,2", "{0},1,{0},2", ["a", "b"]),
        ("p,,q,\nbar,,bar,\nCount,2,Count,2", "{0},1,{0},2", ["p", "q"]),
        (",a,,b\nCount,2,Count,2", "{0},1,{0},2", ["a", "b"]),
        ("a,\nNumber of Values:,2", "{0},1", ["a"]),
        (",a,b\nNumber of Values:,2,2", "{0},1,2", ["a", "b"]),
    ],
)
def test_a_row_that_counts_the_values_is_not_the_names(tmp_path, heading, row, tags):
    rows = [row.format(f"2024-03-13 00:0{n}") for n in range(2)]
    assert list(values(write(tmp_path, "\n".join([heading, *rows, ""])))) == tags


PREAMBLES = {
    "notes": "Time,Event\n" + "2024-03-13 00:05:30,Door opened\n" * 30,
    "notes without names": "2024-03-01 10:00,Clock set\n" * 8,
    "checks": "Kalibrierung\nZeit,Steilheit,Nullpunkt\n2024-03-13 00:02:10,98.5,0.1\n\n",
    "untitled checks": "time,Offset,Battery\n2024-02-01 10:00,4,3.6\n2024-03-01 10:00,5,3.5\n",
    "a check of one tag": "Calibration\ntime,a,Reference\n2024-03-01 10:00,4,3.6\n",
    "two tables": "Date,Note\n2024-03-01 10:00,Set\nChecks\nDate,Drift\n2024-03-02 10:00,4\n",
}


@pytest.mark.parametrize("above", PREAMBLES.values(), ids=PREAMBLES)
def test_a_dated_preamble_is_not_data(tmp_path, above):
    export, tags = read(write(tmp_path, above + table("time,a,b", ["1.5,2.5"] * 20)))
    assert {tag: len(rows) for tag, rows in tags.items()} == {"a": 20, "b": 20}
    assert "not readings" in export.notes[0]


@pytest.mark.parametrize("name", ["time", "Timestamp"])
@pytest.mark.parametrize("count", [2, 20])
def test_a_table_of_other_readings_above_is_data(tmp_path, name, count):
    text = table(f"{name},cod", ["55"] * count) + table("time,a,b", ["1.5,2.5"] * 20)
    assert {tag: len(rows) for tag, rows in values(write(tmp_path, text)).items()} == {
        "cod": count,
        "a": 20,
        "b": 20,
    }


def series(names, keys, late=0):
    """Each key's 600 rows in turn, so that the first rows show only one. Its value is its place."""
    rows = (
        f"2024-03-13T{n // 60:02}:{n % 60:02}:{late * place:02}Z,{key.format(place)}\n"
        for place, key in enumerate(keys)
        for n in range(600)
    )
    return names + "\n" + "".join(rows)


@pytest.mark.parametrize("late", [0, 4])
@pytest.mark.parametrize(
    ("names", "keys", "tags"),
    [
        ("_time,_value,_field,_measurement,room", ["{},t,m,x", "{},t,m,y"], ["t.x", "t.y"]),
        (
            "time,site,device_id,metric,value",
            ["n,1,t,{}", "n,2,t,{}", "s,1,t,{}"],
            ["n.1.t", "n.2.t", "s.1.t"],
        ),
        ("time,metric,owner,value", ["t,x,{}", "t,y,{}"], ["t.x", "t.y"]),
        ("time,line,signal,value", ["1,t,{}", "2,t,{}"], ["1.t", "2.t"]),
        ("time,pump,a,b", ["P1,{},9.5", "P2,{},9.5"], ["P1.a", "P2.a"]),
        ("Zeit,Anlage,Parameter,Wert", ["A,t,{}", "B,t,{}"], ["A.t", "B.t"]),
        ("time,Serial No,a,b", ["71,{},9.5", "72,{},9.5"], ["71.a", "72.a"]),
        (
            "time,site,pump id,a,b",
            ["n,P1,{},9.5", "n,P2,{},9.5", "s,P1,{},9.5"],
            ["n.P1.a", "n.P2.a", "s.P1.a"],
        ),
        ("time,tag,value,description", ["a,{},Inlet", "b,{},Outlet"], ["a", "b"]),
    ],
)
def test_every_key_that_tells_series_apart_is_in_the_name(tmp_path, names, keys, tags, late):
    found = values(write(tmp_path, series(names, keys, late)))
    found = {tag: own for tag, own in found.items() if not tag.endswith(".b")}
    assert found == {tag: [place] * 600 for place, tag in enumerate(tags)}


def test_a_logger_that_replaces_another_continues_its_series(tmp_path):
    rows = [f"{'old' if n < 20 else 'new'},t,{n}" for n in range(40)]
    found = values(write(tmp_path, table("time,logger,tag,value", rows)))
    assert found == {"t": list(range(40))}


@pytest.mark.parametrize(
    ("names", "keys"),
    [("time,Turbine,p", ["T1,{}", "T2,{}"]), ("time,tag,Turbine,value", ["p,T1,{}", "p,T2,{}"])],
)
def test_one_machine_of_a_column_has_plain_names(tmp_path, names, keys):
    path = write(tmp_path, series(names, keys))
    assert list(values(path, machine_from="turbine")) == ["T1.p", "T2.p"]
    assert values(path, machine_from="turbine", machine="t2") == {"p": [1] * 600}


def test_a_state_that_comes_and_goes_is_no_key(tmp_path):
    rows = [f"{'Running' if n % 5 < 2 else 'Stopped'},{n},1.5" for n in range(50)]
    assert list(values(write(tmp_path, table("time,pump,a,b", rows)))) == ["pump", "a", "b"]


def test_notes_below_the_readings_do_not_spoil_them(tmp_path):
    text = table("Time,a,b", ["1.5,2.5"] * 9) + "\nEvents\n" + table("Time,Event", ["Door open"])
    assert values(write(tmp_path, text))["b"] == [2.5] * 9


def test_a_program_that_is_called_now_and_then_is_no_key(tmp_path):
    rows = [f"{7 if n % 4 else 9},{n},1.5" for n in range(50)]
    assert list(values(write(tmp_path, table("time,Prog_Name,a,b", rows)))) == [
        "Prog_Name",
        "a",
        "b",
    ]

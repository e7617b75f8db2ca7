import pytest
from exports import read, values, write

ONE, TWO = "2024-03-13 00:00", "2024-03-13 00:01"


@pytest.mark.parametrize(
    ("name", "above", "tag"),
    [
        ("FT101.csv", "", "FT101"),
        ("AB3.Z6.DO_20240313.csv", "", "AB3.Z6.DO"),
        ("TT_2001.txt", "", "TT_2001"),
        ("FT101/2024-03-13.csv", "", "FT101"),
        ("trend.csv", "Tag: FT101\n", "FT101"),
    ],
)
def test_a_file_of_one_tag_names_it(tmp_path, name, above, tag):
    path = write(tmp_path, f"{above}Timestamp,Value,Status\n{ONE},1,Good\n{TWO},2,Bad\n", name)
    assert values(path) == {tag: [1, "!Bad"]}
    assert list(values(path, tag="inflow")) == ["inflow"]


def test_rows_of_two_machines_become_separate_tags(tmp_path):
    rows = f"T1,{ONE},1,2\nT2,{ONE},3,4\nT1,{TWO},5,6\nT2,{TWO},7,8\n"
    assert values(write(tmp_path, "turbine,time,power,wind\n" + rows)) == {
        "T1.power": [1, 5],
        "T1.wind": [2, 6],
        "T2.power": [3, 7],
        "T2.wind": [4, 8],
    }


def test_machines_listed_one_after_the_other_are_not_merged(tmp_path):
    stamps = [f"2024-03-13 {n // 60:02}:{n % 60:02}" for n in range(600)]
    rows = "".join(f"T{n},{stamp},{n},7\n" for n in (1, 2) for stamp in stamps)
    path = write(tmp_path, "turbine,time,power,wind\n" + rows)
    assert values(path)["T2.power"] == [2] * 600


def test_a_long_table_may_need_two_columns_to_name_a_tag(tmp_path):
    rows = f"{ONE},in,pH,7\n{ONE},out,pH,8\n"
    path = write(tmp_path, "time,place,parameter,value\n" + rows)
    assert values(path) == {"in.pH": [7], "out.pH": [8]}


def test_a_long_table_holds_tags_of_each_kind(tmp_path):
    rows = f"{ONE},a,1.5\n{ONE},b,fill\n{ONE},c,on\n{TWO},a,fill\n{TWO},b,drain\n{TWO},c,off\n"
    expected = {"a": [1.5, "!fill"], "b": ["fill", "drain"], "c": [1, 0]}
    assert values(write(tmp_path, "time,tag,value\n" + rows)) == expected


@pytest.mark.parametrize(
    "names",
    [
        "mode,flow",
        "status,flow",
        "state,q",
        "pump_status,pump",
        "name,value (2)x,other",
        "phase,quality",
        "phase,t",
        "mode,value",
        "batch_id,flow,unit",
        "phase,value,other",
    ],
)
def test_ordinary_columns_of_a_wide_table_stay_tags(tmp_path, names):
    more = ",7" * (names.count(",") - 1)
    path = write(tmp_path, f"time,{names}\n{ONE},run,1.5{more}\n{TWO},stop,2.5{more}\n")
    assert list(values(path)) == names.split(",")


def test_daily_rows_take_no_time_of_day_from_a_tag(tmp_path):
    path = write(tmp_path, "date,HR,T,quality\n2024-03-13,20,0.25,1\n2024-03-14,80,0.5,0\n")
    assert values(path) == {"HR": [20, 80], "T": [0.25, 0.5], "quality": [1, 0]}


def test_remarks_beside_the_values_of_one_tag_name_no_tags(tmp_path):
    path = write(tmp_path, f"time,value,comment\n{ONE},1,cleaned\n{TWO},2,\n", "pH.csv")
    assert values(path) == {"pH": [1, 2]}


def test_a_title_does_not_rename_tags_that_are_called_like_units(tmp_path):
    assert list(values(write(tmp_path, f"Site,North,Line\ntime,pH,V\n{ONE},7,8\n"))) == ["pH", "V"]


def test_a_state_that_changes_within_one_stamp_names_no_tag(tmp_path):
    path = write(tmp_path, f"time,a,mode,pump\n{ONE},1,fill,on\n{ONE},2,drain,off\n")
    assert values(path) == {"a": [1, 2], "mode": ["fill", "drain"], "pump": [1, 0]}


def test_repeated_names_are_told_apart(tmp_path):
    assert values(write(tmp_path, f"time,pH,PH\n{ONE},7,8\n")) == {"pH": [7], "PH (2)": [8]}
    grouped = f",In,,Out,\ntime,flow,temp,flow,temp\n{ONE},1,2,3,4\n"
    assert list(values(write(tmp_path, grouped))) == ["In flow", "In temp", "Out flow", "Out temp"]


def test_units_come_from_a_row_a_name_or_a_column(tmp_path):
    for content in (
        f"time,flow\n,m³/h\n{ONE},1\n",
        f'time,"flow\n[m³/h]"\n{ONE},1\n',
        f"time,tag,value,unit\n{ONE},flow,1,m³/h\n",
    ):
        export, tags = read(write(tmp_path, content))
        assert export.units == dict.fromkeys(tags, "m³/h")
        assert len(tags) == 1


def test_tables_side_by_side_keep_their_own_stamps(tmp_path):
    export, tags = read(write(tmp_path, f"Time,a,Time,b\n{ONE},1,{TWO},5\n{TWO},2,,\n"))
    assert tags["b"] == [(f"{TWO}:00", 5)]
    assert len(tags["a"]) == 2
    assert not export.counts.rejected


def test_a_header_that_changes_may_bring_new_tags(tmp_path):
    path = write(tmp_path, f"time,a\n{ONE},1\ntime,b,a\n,m,m\n{TWO},5,2\n")
    assert values(path) == {"a": [1, 2], "b": [5]}

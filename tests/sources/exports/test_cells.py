import pytest
from exports import column, read, values, write

from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import ReadError, open_export

BAD = ["Bad", "I/O Timeout", "Scan Off", "#N/A", "NAN", "-inf", "---", "<0.05", "Bad Input"]


def x_of(folder, cells, separator=";", **options):
    return values(write(folder, column(cells, separator)), **options)["x"]


def is_state(folder, cells):
    export = open_export(write(folder, column(cells)), ReadOptions(), timezone="UTC")
    return {batch.is_state for batch in export.readings()}


def test_bad_cells_are_missing_and_keep_their_text(tmp_path):
    cells = [1.5, *BAD, "Purging", "Off"]
    export, tags = read(write(tmp_path, column(cells)))
    assert [value for _, value in tags["x"]] == [1.5, *(f"!{cell}" for cell in cells[1:])]
    assert export.counts.bad_cells == len(cells) - 1


def test_a_column_of_nothing_but_bad_cells_is_not_a_state(tmp_path):
    assert is_state(tmp_path, [*BAD, "Shutdown"]) == {False}


def test_sentinels_are_matched_by_value(tmp_path):
    cells = ["1,5", "-9999,0", "-9999", "idle"]
    read_back = x_of(tmp_path, cells, missing_values=[-9999, "IDLE"])
    assert read_back == [1.5, "!-9999,0", "!-9999", "!idle"]


def test_an_empty_cell_is_no_reading(tmp_path):
    assert x_of(tmp_path, [1, "", " ", 2]) == [1, 2]


@pytest.mark.parametrize(
    "words", [("TRUE", "false"), ("On", "OFF"), ("WAHR", "FALSCH"), (1, "off")]
)
def test_switches_are_states_of_one_and_zero(tmp_path, words):
    assert x_of(tmp_path, [*words, "Bad"]) == [1, 0, "!Bad"]
    assert is_state(tmp_path, words) == {True}


def test_on_and_off_keep_their_words_in_case_other_files_show_more_modes(tmp_path):
    export = open_export(write(tmp_path, column(["Off", "Bad"])), ReadOptions(), timezone="UTC")
    assert next(export.readings()).text.to_pylist() == ["Off", None]


def test_words_are_modes_in_their_first_spelling(tmp_path):
    cells = ["Fill", "FILL. ", "Off", "Shutdown", "I/O Timeout", "Drain", 2]
    expected = ["Fill", "Fill", "Off", "Shutdown", "!I/O Timeout", "Drain", "2"]
    assert x_of(tmp_path, cells) == expected


def test_whole_numbers_that_turn_decimal_late_lose_nothing(tmp_path):
    assert x_of(tmp_path, [0] * 50_001 + ["0,6", "Bad Input"])[-3:] == [0, 0.6, "!Bad Input"]


@pytest.mark.usefixtures("small_blocks")
class TestEvidenceLateInTheFile:
    def test_a_sensor_that_starts_with_a_word_is_still_a_sensor(self, tmp_path):
        assert x_of(tmp_path, ["Warming up"] * 100 + [7.1])[-2:] == ["!Warming up", 7.1]

    def test_a_switch_with_a_third_position_holds_modes(self, tmp_path):
        assert x_of(tmp_path, ["On", "Off"] * 50 + ["Auto"])[::50] == ["On", "On", "Auto"]

    @pytest.mark.parametrize(("last", "first"), [("0,5", 1.234), ("1,234.5", 1234)])
    def test_one_number_settles_the_decimal_mark(self, tmp_path, last, first):
        assert x_of(tmp_path, ["1,234"] * 100 + [last], "\t")[0] == first


@pytest.mark.parametrize(
    ("cells", "separator"), [(["1,234"], "\t"), (['"1,234"'], ","), (["998", "1.234"], ";")]
)
def test_a_mark_that_could_be_either_asks_for_the_setting(tmp_path, cells, separator):
    with pytest.raises(ReadError, match=r"1[.,]234.*\nSet decimal"):
        x_of(tmp_path, cells, separator)
    both = {x_of(tmp_path, cells, separator, decimal=mark)[-1] for mark in ".,"}
    assert both == {1.234, 1234}


@pytest.mark.parametrize("cell", ["7,125", "7.125"])
def test_three_decimals_follow_custom_and_say_so(tmp_path, cell):
    export, tags = read(write(tmp_path, column([cell])))
    assert tags["x"][0][1] == 7.125
    assert "set decimal" in export.notes[0]


def flagged(folder, flags, name="quality", **options):
    rows = "".join(f"a,2024-03-13 00:{n:02},{n},{flag}\n" for n, flag in enumerate(flags))
    return values(write(folder, f"tag,time,value,{name}\n{rows}"), **options)["a"]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", "Good", "Bad"),
        ("quality", "Good [Non-Specific]", "Uncertain"),
        ("status", "OK", "Comm Fail"),
        ("quality", "192", "0"),
        ("quality", "0xC0", "0x18"),
        ("StatusCode", "0", "2147483648"),
        ("quality", "0", "1"),
        ("quality", "1", "0"),
        ("quality", "100", "0"),
        ("flag", "", "E"),
        ("valid", "true", "false"),
    ],
)
def test_bad_flags_are_honoured(tmp_path, name, good, bad):
    assert flagged(tmp_path, [good, bad, good, good], name) == [0, f"!{bad}", 2, 3]


def test_a_questionable_column_flags_where_it_is_true(tmp_path):
    assert flagged(tmp_path, ["False", "True"], "Questionable") == [0, "!Questionable"]


@pytest.mark.parametrize("flags", [("0", "1"), ("A", "P")])
def test_unclear_flags_ask_for_the_setting(tmp_path, flags):
    with pytest.raises(ReadError, match="Set good_quality"):
        flagged(tmp_path, flags)
    assert flagged(tmp_path, flags, good_quality=[flags[1]]) == [f"!{flags[0]}", 1]

import pytest
from pydantic import ValidationError

from plantwatch.config.site import Site
from plantwatch.config.tag import Tag


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min": 12, "max": 2}, r"min \(12\) is above max \(2\)"),
        ({"aggregate": "sum", "fill": "linear"}, "a sum cannot be interpolated"),
        ({"role": "counter", "aggregate": "sum"}, "a counter is watched as its rate"),
        ({"role": "weather"}, "'input' or 'counter'"),
        ({"frozen_after": "0s"}, "longer than zero"),
        ({"alarm_below": 8, "alarm_above": 6}, r"alarm_below \(8\) must be under"),
        ({"alarm_below": 2, "min": 2}, "no valid reading is under"),
        ({"alarm_above": 14, "max": 12}, "no valid reading is over"),
        ({"alarm_above": float("nan")}, "finite number"),
        ({"alarm_above": True}, "valid number"),
        ({"least_deviation": -0.2}, "greater than or equal to 0"),
        ({"aliases": [" "]}, "one of them is empty"),
        ({"max_gaps": "1h"}, 'Did you mean "max_gap"'),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Tag(**keys)


@pytest.mark.parametrize(
    ("own", "exported", "shown"),
    [("kWh", "Wh", "kWh/h"), (None, "m3", "m3/h"), (None, None, "per hour"), ("t/h", "t", "t/h")],
)
def test_a_counter_is_shown_in_the_unit_of_its_rate(own, exported, shown):
    counter = Tag(role="counter", unit=own)
    assert counter.shown_unit(exported) == counter.shown_unit(shown) == shown


def site_with(tags):
    return Site(sources=[{"files": "*.csv"}], monitors={"plant": {}}, tags=tags)


def test_one_alias_needs_no_brackets_and_a_limit_no_decimal_point():
    tag = site_with({"ph": {"aliases": "PH_OLD", "alarm_below": 6}}).tags["ph"]
    assert (tag.aliases, tag.alarm_below) == (("PH_OLD",), 6.0)


@pytest.mark.parametrize("other", [{"ph_old": {}}, {"orp": {"aliases": ["ph_old"]}}])
def test_an_alias_belongs_to_one_tag(other):
    with pytest.raises(ValidationError, match="cannot be an alias of"):
        site_with({"ph": {"aliases": ["PH_OLD"]}, **other})

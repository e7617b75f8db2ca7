import pytest
from sites import make_site

from plantwatch.models.errors import SettingsError
from plantwatch.storage.schema.data_tables import TagRecord
from plantwatch.tasks.common.selection import select

NAMES = ["Flow [m3/h]", "bio_1_do", "bio_2_do", "counter", "pump_on", "recipe", "wind", "yaw"]
TAGS = [
    TagRecord(tag=name, is_state=name in ("pump_on", "recipe"), is_text=name == "recipe")
    for name in NAMES
]


def watched(folder, settings):
    site = make_site(folder, None, f'[tags.yaw]\naggregate = "angle"\n[monitors.m]\n{settings}')
    return list(select(site, "m", TAGS).watched)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("", ["Flow [m3/h]", "bio_1_do", "bio_2_do", "counter", "pump_on", "wind"]),
        ('method = "hotelling"', ["Flow [m3/h]", "bio_1_do", "bio_2_do", "counter", "wind"]),
        ('tags = ["BIO_*_do", "flow [m3/h]"]', ["bio_1_do", "bio_2_do", "Flow [m3/h]"]),
        (
            'except_tags = ["bio_*", "counter"]\nregressors = ["wind ^ 2"]',
            ["Flow [m3/h]", "pump_on"],
        ),
        ('tags = ["pump_on", "bio_*"]\nstate_tags = "bio_2_do"', ["pump_on", "bio_1_do"]),
    ],
)
def test_which_tags_a_monitor_watches(tmp_path, settings, expected):
    assert watched(tmp_path, settings) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('except_tags = ["countr"]', 'monitors.m.except_tags.*Did you mean "counter"'),
        ('tags = ["recipe"]', "holds words"),
        ('tags = ["rec*"]', "no continuous tag"),
        ('when = "wnd > 3"', 'monitors.m.when.*Did you mean "wind"'),
    ],
)
def test_a_wrong_name_is_refused_with_its_key(tmp_path, settings, message):
    with pytest.raises(SettingsError, match=message):
        watched(tmp_path, settings)


def test_the_roles_of_the_watched_tags_are_passed_on(tmp_path):
    roles = {"WIND": "input", "yaw": "input", "counter": "counter"}
    sections = "".join(f'[tags.{tag}]\nrole = "{role}"\n' for tag, role in roles.items())
    site = make_site(tmp_path, None, sections + '[monitors.m]\nexcept_tags = ["yaw"]')
    selection = select(site, "m", TAGS)
    assert (selection.inputs, selection.counters) == (("wind",), ("counter",))


def test_a_switch_cannot_be_a_counter(tmp_path):
    with pytest.raises(SettingsError, match=r"tags\.pump_on: .*is no counter"):
        watched(tmp_path, '[tags.pump_on]\nrole = "counter"')

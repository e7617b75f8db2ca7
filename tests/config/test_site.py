from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis.strategies import integers

from plantwatch.config import load_site
from plantwatch.config.values import format_duration, parse_duration
from plantwatch.models.errors import SettingsError

SOURCE = '[[sources]]\nfiles = "data/*"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCE + '[monitors.m]\ntrain_windw = "9d"', 'monitors.m.*Did you mean "train_window"'),
        (SOURCE + '[monitors.m]\nmethod = "msad_pca"', 'Did you mean "msad-pca"'),
        (SOURCE + "[monitors.m]\ntrain_window = 14", "train_window: 14 is not a duration"),
        (SOURCE + "[monitors.m]\nalpha = 2", "monitors.m.*alpha"),
        (SOURCE + '[monitors.m]\nretrain_every = "0d"', "longer than zero"),
        (SOURCE + '[monitors.m]\nstate_tags = "a"\nstates = {x = "true"}', "not both"),
        (SOURCE + "[monitor.m]", 'Did you mean "monitors"'),
        (SOURCE, r"at least one \[monitors.NAME\]"),
        ('[site]\ntimezone = "Denver"\n' + SOURCE + "[monitors.m]", "America/Denver"),
        ('[sources]\nfiles = "*"\n[monitors.m]', "double brackets"),
        ('[[sources]]\nfiles = "C:\\Users\\*"\n[monitors.m]', "Windows paths"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(SettingsError, match=message):
        load_site(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_read_however_they_were_saved(tmp_path, encoding):
    text = f'[site]\nname = "Kläranlage"\n{SOURCE}[monitors.m]'
    (tmp_path / "site.toml").write_text(text, encoding, newline="\r\n")
    assert load_site(tmp_path / "site.toml").name == "Kläranlage"


@settings(derandomize=True)
@given(integers(0, 10**9))
def test_durations_read_back(seconds):
    assert parse_duration(format_duration(timedelta(seconds=seconds))).total_seconds() == seconds

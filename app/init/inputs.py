"""Recognises the tags that drive a plant from outside: weather, the sun, load and set points.

An input is watched less closely than a sensor of the plant, so a tag in doubt is not one. A name
that can only mean an input is enough. A short or ambiguous name needs values that agree with it.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...sources.exports.vocabulary import words_of
from ...sources.profile import FEW_VALUES, TagProfile
from ...storage.series import DAY, HOUR


def _one_of(words: str) -> str:
    """A pattern for one of `words`, which are patterns in which `_` is an optional space."""
    return f"(?:{'|'.join(words.split()).replace('_', ' ?')})"


def _any_word(words: str) -> str:
    """A pattern for a name that has one of these words."""
    return rf"(?=.*\b{_one_of(words)}\b)"


def _only_words(words: str) -> str:
    """A pattern for a name that has no other words than these."""
    return rf"(?=(?:{_one_of(words)}\b ?)+$)"


_STATISTICS = "avg average mean min max std sd act actual value val pv meas measured pct percent"
_TEMPERATURE = r"t te tt temp\w* tmp \w*temperatu\w* teplota lampotila"
_HUMIDITY = r"rh hr hum humid\w* rel_hum\w* \w*feuchte \w*feuchtigkeit humedad umid\w* dew_point"
_PRESSURE = "p pres press pressure pression presion pressione pressao druck"
_SPEED = "speed spd vel velocity ve v gusts? velocidade? velocita"
_WIND_SPEED = r"""windspeed wspd wnd_spd anemomet\w* windgusts? vitesse_(du_)?vent tuulen_nopeus
    wind(geschw|snelh)\w* vind(hastig|styrk)\w* predkosc_wiatru"""
_STATION = "weather meteo wetter wetterstation"
_OUTDOORS = rf"""{_STATION} outdoors? outside ambient amb aussen(luft)? umgebung buiten ute utomhus
    exterieure? exterior esterna zewnetrzna venkovni"""
_PERHAPS_OUTDOORS = "ext external externa oa ambiente ambiante env environment met"
_OUTDOOR_TEMPERATURE = r"""(aussen|umgebungs|buiten|ute|outdoor|outside|ambient|amb)(luft)?temp\w*
    tamb\w* ulkolampotila"""
_AIR_TEMPERATURE = r"air_t[cf]? air_temp\w* t_air temp\w*_air luft_temp\w* dry_bulb"
_BARE_AIR = rf"{_AIR_TEMPERATURE} {_HUMIDITY} {_STATISTICS} air rel relative c f m deg\w*"
_IRRADIANCE = r"""irradi(ance|ancia|anza) irraggiamento insolation pyrano\w* ghi dni dhi gti
    (global|sonnen|solar)(ein)?strahlung einstrahlung ensoleillement rayonnement_(solaire|global)"""
_PRECIPITATION = r"""rain rainfall precip precipitations? snowfall niederschlag\w* regenmenge pluie
    pluvio\w* lluvia pioggia chuva neerslag nederbord"""
_SUN_WORDS = "sun solar sol soleil sole solaire"
_SUN_ANGLES = "altitude alt elevation elev height zenith azimuth hauteur altura elevacion position"
_LOAD = "load demand throughput auslastung durchsatz carga carico"
_WHOLE_PLANT = "plant site unit grid building system total net gross heat heating cooling electric"
_SET_POINT_WORDS = r"set_points? setpt stpt \w*sollwert\w* soll\w* consigne consigna borvarde"

# A weather word beside one of these names a place in the plant, or something that weather acts on.
_OF_THE_PLANT = r"""room indoors? inside internal interior innen\w* \w*raum\w* zone hall cabinet
    panel enclosure nacelle nac gondel\w* hub tower motor gen generator stator rotor winding bearing
    gear\w* oil water \w*wasser\w* eau agua tank basin pipe wall surface skin coil unit fan blower
    pump damper valve duct tunnel supply return exhaust discharge inlet outlet compressor inverter
    module cell battery cpu box case dryer oven furnace kiln chamber collector tracker flow level"""
_NOT_THE_WIND = r"temp\w* tmp power energy current voltage rpm rotor gen fan tunnel dir direction"
_NOT_A_SETTING = r"err error dev deviation diff delta feedback fb actual pv ist(wert)? cond gr(av)?"


def _is_gusty(values: pd.Series) -> bool:
    return values.min() >= 0 and 0.3 < values.mean() < 40 and values.std() > values.mean() / 4


def _daily_swing(values: pd.Series) -> float:
    """Between the highest and lowest of the means by hour of day; 0 for under two days."""
    hours = values.index.to_numpy() // HOUR
    return float(np.ptp(values.groupby(hours % 24).mean())) if np.ptp(hours) >= 48 else 0.0


def _is_like_outdoor_air(values: pd.Series) -> bool:
    """In degrees Celsius or kelvin. Oil is warmer, and a room is steadier."""
    celsius = values.median() - 273.15 * (values.median() > 200)
    return -40 < celsius < 32 and _daily_swing(values) > 1 and np.ptp(values) > 6


def _is_like_sunlight(values: pd.Series) -> bool:
    """In W/m²: dark for a quarter of the time, and at the same hours each day."""
    top = values.quantile(0.99)
    is_dark = abs(values.quantile(0.25)) < top / 50
    return 50 < top < 1_600 and is_dark and _daily_swing(values) > top / 5


def _has_daily_cycle(values: pd.Series) -> bool:
    return _daily_swing(values) > values.std() > 0


def _rests(values: pd.Series) -> bool:
    return (values.diff() == 0).mean() > 0.5


@dataclass(frozen=True)
class _Sign:
    """A tag is `what` if its name matches, and its values pass the test if there is one."""

    what: str
    name: str
    test: Callable[[pd.Series], bool] | None = None
    unless: str = _OF_THE_PLANT  # Words that its name must not have.


_WIND, _AIR, _SUNLIGHT = "the wind speed", "the outdoor temperature", "irradiance"
_RAIN, _MOISTURE, _BAROMETER = "rain or snow", "the outdoor humidity", "barometric pressure"
_SUN, _SET_POINT = "the sun's position", "a set point"
_WEATHER = (
    _Sign(_WIND, _any_word(_WIND_SPEED), unless=_NOT_THE_WIND),
    _Sign(_WIND, _any_word("wind viento vento vind") + _any_word(_SPEED), unless=_NOT_THE_WIND),
    _Sign(_WIND, _any_word("wind ws wsp vwind"), _is_gusty, f"{_OF_THE_PLANT} {_NOT_THE_WIND}"),
    _Sign(_AIR, _any_word(_OUTDOORS) + _any_word(_TEMPERATURE)),
    _Sign(_AIR, _any_word(_OUTDOOR_TEMPERATURE)),
    _Sign(_AIR, _only_words(f"oat ambient {_STATISTICS}") + _any_word("oat ambient")),
    _Sign(_AIR, _any_word(_PERHAPS_OUTDOORS) + _any_word(_TEMPERATURE), _is_like_outdoor_air),
    _Sign(_AIR, _any_word("oat ot"), _is_like_outdoor_air),
    _Sign(_SUNLIGHT, _any_word(_IRRADIANCE), unless="uv lamp temp\\w*"),
    _Sign(_SUNLIGHT, _any_word(f"{_SUN_WORDS} global") + _any_word(r"rad radia[tcz]\w*")),
    _Sign(_SUNLIGHT, _any_word(r"irr irrad\w* poa bti dti rad radiation slr"), _is_like_sunlight),
    _Sign(_RAIN, _any_word(_PRECIPITATION)),
    _Sign(_MOISTURE, _any_word(_OUTDOORS) + _any_word(_HUMIDITY)),
    _Sign(_MOISTURE, _any_word(r"aussen(luft)?feucht\w*")),
    _Sign(_BAROMETER, _any_word(r"baro baromet\w* luftdruck patm")),
    _Sign(_BAROMETER, _any_word(rf"{_STATION} ambient amb atm atmos\w*") + _any_word(_PRESSURE)),
)
# Air is as likely to be a room's or a process's, unless another tag is clearly weather.
_AT_A_WEATHER_STATION = (
    _Sign(_AIR, _any_word(_AIR_TEMPERATURE) + _only_words(_BARE_AIR), _has_daily_cycle),
    _Sign(_MOISTURE, _any_word(_HUMIDITY) + _only_words(_BARE_AIR), _has_daily_cycle),
)
_OTHER_INPUTS = (
    _Sign(_SUN, _any_word(_SUN_WORDS) + _any_word(_SUN_ANGLES)),
    _Sign(_SUN, _any_word(r"sonnen(hohe|hoehe|stand)\w* zenith_angle sza")),
    # The load of one motor or crane is that machine's answer, and may show its fault.
    _Sign(
        "the plant's load",
        _any_word(_LOAD) + _only_words(f"{_LOAD} {_WHOLE_PLANT} {_STATISTICS} [km]w"),
        unless="motor",
    ),
    _Sign(_SET_POINT, _any_word(_SET_POINT_WORDS), unless=_NOT_A_SETTING),
    _Sign(_SET_POINT, _any_word("sp spt sv set ref reference target"), _rests, _NOT_A_SETTING),
)
_SUNLIGHT_UNIT = re.compile(r"k?w ?(/ ?m\^?[2²]|m\^?-2)")
_LEAST_REST, _FEWEST_STEPS = 0.95, 2
_FOLLOWS_WITHIN = 0.15  # Of a typical step. A rounded copy of a sensor is off by 0.25.


def find_inputs(profiles: Sequence[TagProfile]) -> dict[str, str]:
    """Those of these continuous tags that are inputs, each with the reason in words."""
    samples = {profile.tag: _first_week(profile) for profile in profiles}
    names = {tag: _plain_name(tag) for tag in samples}

    def matching(signs: Sequence[_Sign]) -> dict[str, str]:
        return {tag: why for tag in names if (why := _reason(signs, names[tag], samples[tag]))}

    found = {
        profile.tag: f"its unit and values say that it is {_SUNLIGHT}"
        for profile in profiles
        if _SUNLIGHT_UNIT.fullmatch((profile.unit or "").casefold())
        and _has_daily_cycle(samples[profile.tag])
    }
    found |= matching(_WEATHER)
    if found:
        found = matching(_AT_A_WEATHER_STATION) | found
    return _followed_steps(samples) | found | matching(_OTHER_INPUTS)


def _plain_name(tag: str) -> str:
    """In lower case, without accents or digits, and without `wind` where it names the plant."""
    words = re.sub(r"\d+|\bwind ?(turbine|farm|park)", " ", " ".join(words_of(tag)))
    return " ".join(words.split())


def _first_week(profile: TagProfile) -> pd.Series:
    """By stamp. Later readings are left out, so that a longer export gives the same roles."""
    sample = profile.first_weeks
    values = pd.Series(sample.values, sample.ts // sample.step * sample.step)
    return values[values.index < values.index.min() + 7 * DAY].groupby(level=0).first()


def _reason(signs: Sequence[_Sign], name: str, values: pd.Series) -> str | None:
    for sign in signs:
        if not re.match(sign.name, name) or re.match(_any_word(sign.unless), name):
            continue
        if sign.test is None:
            return f"its name says that it is {sign.what}"
        if sign.test(values):
            return f"its name and values say that it is {sign.what}"
    return None


def _followed_steps(samples: dict[str, pd.Series]) -> dict[str, str]:
    """The tags that rest and step while a restless tag keeps close to each of their levels."""
    restless, found = pd.DataFrame({t: x for t, x in samples.items() if not _rests(x)}), {}
    for tag, values in samples.items():
        steps = values.diff().abs().loc[lambda change: change > 0]
        is_stepping = (
            _FEWEST_STEPS <= len(steps) <= min((1 - _LEAST_REST) * len(values), FEW_VALUES)
        )
        # A flow or a speed that is switched on and off rests and steps too.
        if is_stepping and values.min() != 0 and not restless.empty:
            misses = restless.reindex(values.index).sub(values, axis=0).abs()
            worst = misses.groupby(values).median().max(skipna=False)
            if worst.min() < _FOLLOWS_WITHIN * steps.median():
                found[tag] = (
                    f'it rests and steps like a set point, and "{worst.idxmin()}" follows it'
                )
    return found

"""Recognises the tags that drive a plant from outside: weather, the sun, load and set points.

An input is watched less closely than a sensor of the plant, so a tag in doubt is not one. A name
that can only mean an input is enough. A short or ambiguous name needs values that agree with it.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...storage.series import DAY, HOUR
from ...tasks.ingest.readers.profile import FEW_VALUES, TagProfile
from ...tasks.ingest.readers.vocabulary import words_of


def _any_word(words: str) -> str:
    """A pattern for a name that has one of these words, in which `_` is an optional space."""
    return rf"(?=.*\b(?:{'|'.join(words.split()).replace('_', ' ?')})\b)"


def _no_word(words: str) -> str:
    return f"(?!{_any_word(words)})"


def _only_words(words: str) -> str:
    return rf"(?=(?:(?:{'|'.join(words.split())})\b ?)+$)"


# Names are matched in lower case, without accents and digits.
_STATISTICS = "avg average mean min max std sd act actual value val pv meas measured"
_TEMPERATURE = r"t te tt temp\w* tmp \w*temperatu\w* teplota lampotila"
_HUMIDITY = r"rh hr hum humid\w* rel_hum\w* \w*feuchte \w*feuchtigkeit humedad umid\w* dew_point"
_PRESSURE = r"p pres press pressure pression presion pressione pressao druck"
_SPEED = "speed spd vel velocity ve v gusts? vitesse velocidade? velocita"
_STATION = "weather meteo met wetter wetterstation"
_OUTDOORS = rf"{_STATION} outdoors? outside ambient amb aussen\w* umgebung\w* buiten\w* ute utomhus"
_OUTDOORS += r" exterieure? exterior esterna zewnetrzna venkovni ulko\w*"
_PERHAPS_OUTDOORS = "ext external externa oa ambiente ambiante env environment"
_JOINED_OUTDOORS = r"(aussen|buiten|ute|ulko|outdoor|outside|ambient|amb)(luft|air)?temp\w* tamb\w*"
# A weather word beside one of these names a place in the plant, or something that weather acts on.
_OF_THE_PLANT = _no_word(
    r"""room indoors? inside internal interior innen\w* \w*raum\w* zone hall cabinet panel enclosure
    nacelle nac gondel\w* hub tower motor gen generator stator rotor winding bearing gear\w* oil
    water \w*wasser\w* eau agua tank basin pipe wall surface skin coil unit fan blower pump damper
    valve duct tunnel supply return exhaust discharge inlet outlet compressor inverter module cell
    battery cpu box case dryer oven furnace kiln chamber boiler collector flow level"""
)
_OF_A_MACHINE = "temp\\w* tmp power energy current voltage rpm turbine dir direction"
_NO_SETTING = _no_word("err error dev deviation diff delta feedback fb actual pv ist\\w* cond\\w*")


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
    needs_station: bool = False  # It holds only beside another tag that is clearly weather.


_WIND, _AIR, _SUNLIGHT = "the wind speed", "the outdoor temperature", "irradiance"
_RAIN, _MOISTURE, _BAROMETER = "rain or snow", "the outdoor humidity", "barometric pressure"
_SET_POINT = "a set point"
_WIND_WORDS = "wind vent viento vento vind wiatru"
_SUN_WORDS = "sun solar sol soleil sole solaire"
_WEATHER = (
    _Sign(_WIND, _any_word(_WIND_WORDS.replace(" vent ", " ")) + _any_word(_SPEED)),
    _Sign(_WIND, _any_word(r"vitesse_(du_)?vent windspeed wspd anemomet\w* windgusts?")),
    _Sign(_WIND, _any_word(r"wind(geschw|snelh)\w* vind(hastig|styrk)\w* tuulen_nopeus")),
    _Sign(_WIND, _any_word("wind ws wsp wnd_spd vwind") + _no_word(_OF_A_MACHINE), _is_gusty),
    _Sign(_AIR, _any_word(_OUTDOORS) + _any_word(_TEMPERATURE)),
    _Sign(_AIR, _any_word(_JOINED_OUTDOORS + r" umgebungstemp\w*")),
    _Sign(
        _AIR,
        _only_words(f"oat ambient outdoor outside air {_STATISTICS}") + _any_word("oat ambient"),
    ),
    _Sign(_AIR, _any_word(_PERHAPS_OUTDOORS) + _any_word(_TEMPERATURE), _is_like_outdoor_air),
    _Sign(_AIR, _any_word("oat ot"), _is_like_outdoor_air),
    _Sign(
        _AIR,
        _any_word(r"air_t[cf]? air_temp\w* t_air temp\w*_air luft_?temp\w* dry_bulb"),
        _has_daily_cycle,
        needs_station=True,
    ),
    _Sign(_SUNLIGHT, _any_word(r"irradi(ance|ancia|anza) insolation pyrano\w* ghi dni dhi gti")),
    _Sign(
        _SUNLIGHT, _any_word(r"(global|sonnen|solar)(ein)?strahlung einstrahlung ensoleillement")
    ),
    _Sign(
        _SUNLIGHT, _any_word(f"{_SUN_WORDS} global") + _any_word(r"rad radia[tcz]\w* rayonnement")
    ),
    _Sign(_SUNLIGHT, _any_word(r"irr irrad\w* poa bti dti rad radiation slr"), _is_like_sunlight),
    _Sign(_RAIN, _any_word(r"rain rainfall precip precipitations? snowfall \w*niederschlag\w*")),
    _Sign(_RAIN, _any_word(r"regenmenge pluie pluvio\w* lluvia pioggia chuva neerslag nederbord")),
    _Sign(_MOISTURE, _any_word(_OUTDOORS) + _any_word(_HUMIDITY)),
    _Sign(_MOISTURE, _any_word(r"aussen(luft)?feucht\w*")),
    _Sign(
        _MOISTURE,
        _any_word(_HUMIDITY) + _only_words(f"{_HUMIDITY} {_STATISTICS} air rel relative pct"),
        _has_daily_cycle,
        needs_station=True,
    ),
    _Sign(_BAROMETER, _any_word(r"baro baromet\w* luftdruck patm")),
    _Sign(
        _BAROMETER,
        _any_word(rf"{_OUTDOORS} atm atmos\w*[ck][oa]? atmospherique") + _any_word(_PRESSURE),
    ),
)
_SUN_ANGLES = "altitude alt elevation elev height zenith azimuth hauteur altura elevacion position"
_LOAD = "load demand throughput auslastung durchsatz carga carico"
_WHOLE_PLANT = (
    "plant site unit grid building system total net gross heat heating cooling electrical"
)
_OTHERS = (
    _Sign("the sun's position", _any_word(_SUN_WORDS) + _any_word(_SUN_ANGLES) + _OF_THE_PLANT),
    _Sign("the sun's position", _any_word(r"sonnen(hohe|hoehe|stand)\w* zenith_angle sza")),
    # The load of one motor or crane is that machine's answer, and may show its fault.
    _Sign(
        "the plant's load",
        _any_word(_LOAD) + _only_words(f"{_LOAD} {_WHOLE_PLANT} {_STATISTICS} [km]w pct percent"),
    ),
    _Sign(
        _SET_POINT,
        _any_word(r"set_?points? setpt stpt \w*sollwert\w* soll\w* consigne consigna borvarde")
        + _NO_SETTING,
    ),
    _Sign(
        _SET_POINT, _any_word("sp spt sv set setting ref reference target") + _NO_SETTING, _rests
    ),
)
_SUNLIGHT_UNIT = re.compile(r"k?w ?(/ ?m\^?[2²]|m\^?-2)")
_LEAST_REST, _FEWEST_STEPS = 0.95, 2
_FOLLOWS_WITHIN = 0.15  # Of a typical step. A rounded copy of a sensor is off by 0.25.


def find_inputs(profiles: Sequence[TagProfile]) -> dict[str, str]:
    """Those of these continuous tags that are inputs, each with the reason in words."""
    samples = {profile.tag: _first_week(profile) for profile in profiles}
    names = {tag: " ".join(re.sub(r"\d+", " ", " ".join(words_of(tag))).split()) for tag in samples}
    outdoors = [tag for tag, name in names.items() if re.match(_OF_THE_PLANT, name)]

    def matching(signs: Sequence[_Sign], tags: Sequence[str]) -> dict[str, str]:
        return {tag: why for tag in tags if (why := _reason(signs, names[tag], samples[tag]))}

    found = matching([sign for sign in _WEATHER if not sign.needs_station], outdoors)
    for profile in profiles:
        has_unit = _SUNLIGHT_UNIT.fullmatch((profile.unit or "").casefold())
        if has_unit and _has_daily_cycle(samples[profile.tag]) and profile.tag in outdoors:
            found.setdefault(profile.tag, f"its unit and values say that it is {_SUNLIGHT}")
    if found:
        found |= matching(_WEATHER, outdoors)
    found |= matching(_OTHERS, list(names))
    for tag in samples.keys() - found.keys():
        if follower := _follower(samples[tag], samples):
            found[tag] = f'it rests and steps like a set point, and "{follower}" follows it'
    return found


def _first_week(profile: TagProfile) -> pd.Series:
    """By stamp. Later readings are left out, so that a longer export gives the same roles."""
    sample = profile.first_weeks
    values = pd.Series(sample.values, sample.ts // sample.step * sample.step)
    return values[values.index < values.index.min() + 7 * DAY].groupby(level=0).first()


def _reason(signs: Sequence[_Sign], name: str, values: pd.Series) -> str | None:
    for sign in signs:
        if re.match(sign.name, name) and (sign.test is None or sign.test(values)):
            return (
                f"its {'name and values say' if sign.test else 'name says'} that it is {sign.what}"
            )
    return None


def _follower(values: pd.Series, samples: dict[str, pd.Series]) -> str | None:
    """If `values` rest and step, the restless tag that keeps close to each of their levels."""
    changes = values.diff().abs()
    steps = changes[changes > 0]
    if not _FEWEST_STEPS <= len(steps) <= min((1 - _LEAST_REST) * len(values), FEW_VALUES):
        return None
    if values.min() == 0:  # A flow or a speed that is switched on and off rests and steps too.
        return None
    for tag, other in samples.items():
        misses = (other.reindex(values.index) - values).abs().groupby(values).median()
        if (misses < _FOLLOWS_WITHIN * steps.median()).all() and not _rests(other):
            return tag
    return None

"""The reader's vocabulary: what exports call their columns, statements, flags and units.

Entries are `squashed`: in lower case, without accents, spaces or what stands in brackets.
"""

import re
import unicodedata
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Columns of time.
_TIME = _set("""
    time times date datetime timestamp timestamps stamp ts t dt tstamp epoch unixtime unixtimestamp
    localtime utc gmt dateandtime day zeit datum uhrzeit zeitstempel zeitpunkt datumzeit heure
    horodatage horodate temps fecha hora fechahora tiempo ora tijd tijdstip tid dato tidpunkt aika
    czas cas время дата 时间 日期 日時 時刻 日付 시간 일시
""")
_TIME_QUALIFIERS = _set("""
    local and of the start end begin sample event reading measurement record log unix excel serial
    s ms us ns sec seconds millis milliseconds string iso und et y data
""")
DATE_WORDS = _set("date day datum fecha dato jour data дата 日期 日付")
DATE_PARTS = (_set("year yyyy yr jahr"), _set("month mo monat"), _set("day dd dy tag"))
TIME_PARTS = (
    _set("hour hr hh stunde hourending hourbeginning"),
    _set("minute min mn"),
    _set("second sec ss"),
)
HOUR_AND_MINUTE = _set("hour hhmm hrmn hrmin hourminute")
MILLISECOND_COLUMNS = _set("millitm millisecond milliseconds msec")
# The fraction beside Unix seconds, with its digits.
FRACTION_WORDS = {
    **dict.fromkeys(_set("usec usecs micros microsec microsecond microseconds"), 6),
    **dict.fromkeys(_set("ns nsec nsecs nano nanos nanosec nanosecond nanoseconds"), 9),
}
ELAPSED_WORDS = _set("""
    elapsed relative rel reltime elapsedtime etim duration xvalue laufzeit messzeit versuchszeit
    relativzeit dauer verstrichene ecoule duree transcurrido trascorso verstreken
""")
TIME_UNITS = {
    word: unit
    for unit, words in {
        "milliseconds": "ms msec millis millisecond milliseconds millisekunden",
        "seconds": "s sec secs second seconds sek sekunden secondes segundos secondi xvalue",
        "minutes": "min mins minute minutes minuten minutos minuti",
        "hours": "h hr hrs hour hours std stunden heures horas ore",
        "days": "d days tage jours dias giorni",
    }.items()
    for word in words.split()
}

# Columns of names and values.
TAG_COLUMNS = _set("""
    tag tags tagname tagid tagpath name point pointname pointid pipoint datapoint sensor sensorid
    sensorname variable variablename varname parameter parametername param signal signalname item
    itemid itemname channel channelname metric measurement field series nodeid attribute path
    id key entityid messstelle datenpunkt variabile capteur etiqueta tagindex tagnumber messpunkt
""")
MACHINE_WORDS = _set("""
    turbine wtg wec machine device asset station site logger unit equipment location inverter meter
    serial sn host plant well node gateway deveui anlage gerat maschine standort seriennummer
    wechselrichter eolienne appareil equipement onduleur dispositivo equipo maquina turbina
    estacion inversor macchina impianto apparaat locatie
""")
# A column with such a name may also hold the state of that thing.
EQUIPMENT_WORDS = _set("""
    pump motor fan blower compressor boiler chiller ahu engine generator tank basin reactor line
    cell string room zone floor building instance topic source pumpe linie raum pompe bomba
""")
# Words that may follow one of those, as in `Serial No`.
NAMING_WORDS = _set("id name no nr number num code nummer")
# Some historians have a column for each type, and fill one of them in each row.
TYPED_VALUE_COLUMNS = _set("""
    intvalue floatvalue doublevalue numericvalue boolvalue stringvalue boolv strv longv dblv
""")
VALUE_COLUMNS = TYPED_VALUE_COLUMNS | _set("""
    value values val reading result varvalue valuey tagvalue rawvalue
    measuredvalue measurement data wert messwert valeur valor valore waarde varde значение istwert
""")

# Columns of flags.
QUALITY_COLUMNS = _set("""
    quality qual qualitycode qualityflag dataquality opcquality statuscode qc qcflag qualitat
    qualite calidad kwaliteit validity dataintegrity
""")
# These name a quality only where the cells agree: `pump_status` is a tag of its own.
LOOSE_QUALITY_COLUMNS = _set("status flag flags q state valid isvalid good isgood ok")
DOUBT_COLUMNS = _set("questionable isquestionable bad isbad invalid suspect error")
FLAG_COLUMNS = QUALITY_COLUMNS | LOOSE_QUALITY_COLUMNS | DOUBT_COLUMNS
# Added to a tag's name, or numbered, these name its column of codes.
CODE_AFFIXES = QUALITY_COLUMNS | _set("""
    cd qualifier qualifiers qf qa qaqc qflag qcode qccode qualityflags qcflags qualita qualidade
    gute kvalitet
""")
FLAG_AFFIXES = _set("flag flags flg f q")
STATUS_AFFIXES = _set("status sts stat st statut estado stato")
# True or false: whether the value is good, or whether it is in doubt.
VALID_AFFIXES = _set("valid isvalid good isgood gultig valide valido")
DOUBT_AFFIXES = DOUBT_COLUMNS - {"error"}
GOOD_FLAGS = _set("good ok okay valid normal g gut bon bueno goed pass gultig valide valido buono")
GOOD_IN_A_LEGEND = (GOOD_FLAGS - {"g"}) | _set("approved provisional passed accepted verified")
GOOD_QUALIFIERS = _set("a p approved provisional")  # Of the USGS, in columns such as `00060_cd`.
# How databases, R and Python write an empty cell. These are not squashed.
NULL_WORDS = _set(r"null (null) [null] <null> \n nil none nan na <na>")
# In a status such as `{alarm,overridden}`, these leave the value a true reading.
HARMLESS_STATUS_BITS = _set("ok alarm unackedalarm unacked overridden")
ALARM_LEVELS = _set("h l hh ll hi lo a al")  # The value is real, and of most interest.

# Other columns.
MODE_WORDS = _set("state mode phase step status stage recipe grade code")
UNIT_COLUMNS = _set("unit units uom eu engunit engunits engineeringunits einheit unite unidad")
COUNTER_COLUMNS = _set("record recordno recno row rowid rownumber index no nr line unnamed0")
SUMMARY_WORDS = _set("""
    total totals sum summary average avg mean min minimum max maximum count median std stdev end
    summe gesamt mittelwert somme moyenne grand subtotal rows records exported generated printed
""")

COUNT_LABELS = _set("""
    count numberofvalues numberofevents numberofpoints numberofsamples numberofrecords valuecount
    eventcount values points samples records n anzahl anzahlwerte anzahlderwerte nombredevaleurs
    numerodevalores numerodivalori aantalwaarden
""")
# In the title or the names of a table that is about the logger, not the plant.
LOGBOOK_WORDS = _set("""
    note notes comment comments remark remarks event events message messages check checks drift
    calibration calibrations audit notiz notizen bemerkung kommentar ereignis ereignisse meldung
    kalibrierung remarque commentaire evenement evenements etalonnage nota notas evento eventos
    comentario calibracion
""")
COLUMN_LISTS = _set("""
    columns columnnames channels curves fields variables signals spalten kanale colonnes voies
    columnas canales colonne kolommen
""")
# With a number, these name a column by its place in a report, and not by what it holds.
SLOT_WORDS = _set("""
    point pt pen trend curve trace series channel chan ch column col tag item value var
    variable signal input log punkt kurve kanal spalte wert voie courbe canal punto
""")
HOUR_WORDS = _set("h he hr hour hourending stunde std heure hora ora uur")
COLUMN_WORDS = _set("name col column field channel ch variable spalte kanal colonne voie columna")

# Labels of what a file states above its table. The first two also name columns.
ZONE_LABELS = _set("""
    tz tzcd tzname tzid timezone timezonename timezoneid localtimezone loggertimezone ianatimezone
    devicetimezone sitetimezone stationtimezone datatimezone zeitzone fuseauhoraire fuseau
    zonahoraria husohorario fusoorario fusohorario tijdzone tidszon tidssone strefaczasowa
""")
OFFSET_LABELS = _set("""
    utcoffset gmtoffset tzoffset timezoneoffset timeoffset offsetfromutc offsetfromgmt offsettoutc
    offsetutc utcoffsethours utcoffsetminutes utcoffsetseconds utcdifference utcversatz
    zeitverschiebung decalageutc decalagehoraire
""")
TIME_BASE_LABELS = _set("times timestamps timebase timereference timestandard clock zeitbasis")
DATE_FORMAT_LABELS = _set("""
    dateformat datetimeformat timeformat timestampformat dateorder format datumsformat zeitformat
    formatdedate formatdate formatodefecha formatofecha formatodata datumnotatie
""")
PLACEHOLDER_LABELS = _set("""
    null nullvalue nodata nodatavalue novalue fillvalue badflag badvalue missingvalue missingcode
    missingvaluecode missingdatacode missingdatavalue missingvalueindicator missingvalueflag
    invalidvalue errorvalue dummyvalue nanvalue nan fehlwert fehlerwert ersatzwert fehlkennung
    luckenwert valeurmanquante valeurnulle valornulo valorfaltante valorausente valoremancante
""")
# These may be followed by a placeholder, or by a count.
GAP_LABELS = _set("missing missingvalues missingdata invalid gaps fehlwerte sindatos")
START_LABELS = _set("""
    start starttime startdate startdatetime startdateandtime starttimestamp started startedat
    startedon teststart teststarted teststarttime logstart logstarted loggingstarted loggingstart
    recordingstart recordingstarted measurementstart acquisitionstart startofmeasurement
    startoftest startofrecording begin begintime triggertime t0 timeorigin referencetime startzeit
    startdatum startzeitpunkt beginn messbeginn debut datededebut heurededebut inicio horadeinicio
    fechadeinicio inizio starttijd
""")
DATE_LABELS = _set("""
    date time datetime dateandtime logdate testdate day datum zeit uhrzeit heure fecha hora data ora
""")

# Cells.
TRUE_OR_FALSE = dict.fromkeys(_set("true wahr vrai verdadero vero waar"), 1.0) | dict.fromkeys(
    _set("false falsch faux falso onwaar"), 0.0
)
SWITCH_WORDS = TRUE_OR_FALSE | {"on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}

# Never a mode of the plant. Many are the system states of the PI historian.
_MISSING = _set("""
    na nan null nil nv nd nat inf infinity missing nodata novalue noresult nosample iotimeout
    scanoff scantimeout ptcreated notconnect notconnected commfail commfailure commerror commloss
    commlost calcfailed calcoff intfshut arcoffline overrange underrange outofrange outofserv
    invalid invaliddata undefined overflow underflow ovf questionable doubtful sensorfail
    sensorfailure sensorfault sensorerror configure unitdown nogooddata accessdenied err equipfail
    equipmentfailure settobad inpoutrange nolabdata unavailable notavailable unknown undef
    uninitialized uninitialised nocomm nocomms nocommunication noconnection nosignal noreading
    noresponse unreachable nichtverfugbar unbekannt keinwert keinedaten ungultig indisponible
    nondisponible inconnu nodisponible desconocido sindatos nondisponibile sconosciuto indisponivel
    desconhecido nietbeschikbaar onbekend
""")
# Missing among numbers, but a mode among other modes.
MISSING_OR_MODE = _set("""
    none error fault fail failed failure shutdown offline outofservice timeout cal calib
    calibrate calibrating calibration maintenance disconnected
""")

# Units as plants spell them, in lower case, by what Pint calls them.
UNIT_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "degC": "c °c degc degreec degreesc celsius celcius degreescelsius gradc oc",
        "degF": "f °f degf degreef degreesf fahrenheit degreesfahrenheit",
        "K": "k °k degk kelvin",
        "degree": "° deg degree degrees grad",
        "percent": "% pct percent prozent %rh rh% %rf %sat",
        "mg/L": "ppm",
        "ug/L": "ppb",
        "L": "l lt ltr liter liters litre litres",
        "m3": "m3 cbm cum",
        "h": "h hr hrs hour std",
        "min": "min mins",
        "s": "sec secs sek",
        "day": "d day",
        "mg": "mg",
        "kg": "kg",
        "V": "v volt volts vac vdc",
        "kV": "kv",
        "A": "a amp amps",
        "W": "w watt watts",
        "kW": "kw",
        "Wh": "wh",
        "kWh": "kwh",
        "MWh": "mwh",
        "VA": "var",
        "kVA": "kvar kva",
        "Hz": "hz",
        "Pa": "pa",
        "hPa": "hpa",
        "kPa": "kpa",
        "bar": "bar bara",
        "mbar": "mbar mb mbara",
        "psi": "psi psia",
        "gauge*bar": "barg barü",
        "gauge*mbar": "mbarg",
        "gauge*kPa": "kpag",
        "gauge*psi": "psig",
        "water_metre": "mh2o mws mwc mce",
        "milliwater_metre": "mmh2o mmws mmwc mmce",
        "inch_H2O_39F": "inh2o inwc",
        "normal*m3": "nm3",
        "N*m": "nm",
        "turns/min": "rpm r/min u/min 1/min min-1 tr/min",
        "turns/s": "rps",
        "L/s": "lps",
        "L/min": "lpm",
        "m3/h": "cmh m3h",
        "gallon/min": "gpm usgpm",
        "gallon/h": "gph",
        "gallon/day": "gpd",
        "megagallon/day": "mgd",
        "ML/day": "mld",
        "ft3/s": "cfs",
        "ft3/min": "cfm",
        "km/h": "kph kmh",
        "NTU": "ntu fnu ftu",
        "pH": "ph su phunits",
    }.items()
    for spelling in spellings.split()
}
NO_UNIT = frozenset({"", "-", "--", "–", "1", "none", "None", "unitless", "n/A", "N/A", "NULL"})

_UNIT = re.compile(
    r"""(?x)
    [-–%‰°1] | %\s?\w{1,4} | (°|º|deg\.?|degrees?)\s?[cfk]? | cel[sc]ius | fahrenheit | kelvin
    | [kmµμu]?(v|a|w|wh|va|var|hz|pa|bar[ag]?|g|l|m|s|n|nm|j) | (h|k|m)pa | gwh? | cm | [cfkht]
    | psi[agd]? | rpm | pp[mbt] | [nf][tn]u | ph | s\.?u\.? | [sa]?cf[msh] | gp[mhd] | mgd | mld
    | n?m[23²³] | ft[23]? | in | inh2o | inhg | mm(h2o|hg|ws) | gal | lbs? | min | sec | mph | db
    | volts? | amps? | watts? | millibars? | percent | met(er|re)s? | counts? | bool(ean)? | units?
    | [^\W\d_]{1,7}[23²³]?\s?/\s?[^\W\d_]{1,7}\^?[23²³]?
    """
)


@lru_cache(maxsize=2**14)
def words_of(name: str) -> tuple[str, ...]:
    """A name's words, in lower case and without accents or what stands in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return tuple(re.findall(r"[^\W_]+", plain))


def squashed(name: str) -> str:
    """`Tag Name`, `tag_name` and `TagName` all give `tagname`."""
    return "".join(words_of(name))


def is_time_name(name: str) -> bool:
    """`Timestamp` or `Date Time, GMT+01:00`, but not `Time zone` or `Run time`."""
    words = {word for word in words_of(name) if not word.isdigit()}
    return bool(words & _TIME) and words <= _TIME | _TIME_QUALIFIERS


def mentions_time(name: str) -> bool:
    """Whether any word of a name speaks of time, as in `Logged time`."""
    return any(word in _TIME or word.endswith(("time", "date")) for word in words_of(name))


def is_elapsed_name(name: str) -> bool:
    """`Elapsed time (s)` or LabVIEW's `X_Value`."""
    return bool(ELAPSED_WORDS & {*words_of(name), squashed(name)})


def names_a_machine(name: str) -> bool:
    """`Turbine`, `device_id` or `Serial No`, but not `Turbine speed`."""
    words = [word for word in words_of(name) if word not in NAMING_WORDS]
    return bool(words) and re.sub("(id|name|number)$", "", words[-1]) in MACHINE_WORDS


def is_unit(text: str) -> bool:
    """Whether a text is a unit of measure, with or without brackets."""
    return bool(_UNIT.fullmatch(text.strip("[]() ").casefold()))


def unit_in_name(name: str) -> str | None:
    """The unit of `Flow (m3/h)`, `Flow [m3/h]` or HOBO's `Temp, °C (LGR S/N: 1)`."""
    found = re.search(r", ([^,(]+?) ?\(LGR S/N|[(\[]([^()\[\]]+)[)\]]$", name)
    if found and (found[1] or (is_unit(found[2]) and not found[2].isdigit())):
        return found[1] or found[2]
    return None


def means_missing(text: str) -> bool:
    """`Bad Input`, `I/O Timeout`, `#N/A`, `---`, `<0.05` and their like."""
    words = words_of(text.replace("[", " ").replace("(", " "))
    return (
        not words
        or words[0] in ("bad", "uncertain")
        or "".join(words) in _MISSING
        or bool(re.match(r"#[^\W\d]|[<>≤≥]=? ?[\d.+-]|-?1[.,]#|\[-\d+\]|Err:\d", text))
    )

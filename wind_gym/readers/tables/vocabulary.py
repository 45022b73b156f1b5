"""The words by which `names` recognises columns, in lower case and without accents."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


ROLE_WORDS = {
    "direction": _words(
        "direction directions dir dirs wd wdir richtung direccion direcao direzione 风向"
    ),
    "induction": _words("induction psi ψ"),
    "power": _words("power pwr pow patv leistung puissance potencia potenza vermogen 功率"),
    "speed": _words(
        "speed spd ws wsp wspd wspeed velocity vel geschwindigkeit geschw vitesse velocidad "
        "velocidade velocita snelheid hastighed 风速 speeds spds wsd"
    ),
    "status": _words("status state zustand etat statut estado"),
}
# These name a role only where no word above does, and give way to a column that has one.
SYMBOLS = {
    "direction": _words("wa"),
    "power": _words("p kw production prod produccion"),
    "speed": _words("wind vent viento anemometer v u x"),
}
# With a height, these are a mast's instruments, and stand for what they measure.
ON_A_MAST = {"vane": "direction", "anem": "speed", "anemo": "speed", "anemometer": "speed"}
# Words that are a role's only when side by side.
PHRASES = {
    ("wd", "spd"): "speed",
    ("wd", "dir"): "direction",
    ("wind", "sp"): "speed",
    ("wtur", "w"): "power",
    ("induction", "factor"): "induction",
    ("power", "ratio"): "power",
    ("w", "speed"): "speed",
    ("w", "spd"): "speed",
    ("w", "dir"): "direction",
}

# These leave a reading what it is.
NEUTRAL = _words(
    "avg ave ava average averaged mean mittel mittelwert mittlere moy moyenne media medio med ø "
    "wind wnd vent viento vento nacelle nac gondel gondola hub height amb ambient hor horizontal "
    "abs absolute absolue true active act actual activa wirk real measured value val output "
    "generated grd grid prod production lv axial wtc ac wmet wnac wtur scada the of at du de del "
    "wvc in operating operational betriebs type code 有功 平均"
)
MASTS = _words(
    "mast met meteo metmast lidar sodar windcube tower mat torre messmast era merra reanalysis nwp"
)
GENERATOR = _words("generator gen generatrice generador generateur")
# These make it something other than a turbine's mean reading.
STATISTICS = {
    "deviation": _words(
        "std stddev stdev stdv sd sdev sigma σ dev deviation dispersion abweichung "
        "standardabweichung ecart desviacion"
    ),
    "extreme": _words("min minimum minimal max maximum maximal maxima minima peak gust"),
    "sample": _words("smp sample spot inst instant instantaneous momentan"),
}
TURBULENCE = _words("ti turbulence turbulenz turbulencia")
_DERIVED = _words(
    "standard var variance median count counts samples sum range rms endvalue last error err "
    "diff difference delta deficit loss lost ratio cubed squared sin cos shear veer vertical vert "
    "lateral lag flag quality valid availability uncertainty bin"
).union(STATISTICS["deviation"], STATISTICS["extreme"], TURBULENCE)
_MACHINERY = _words(
    "rotor rtr rot rotation rotational gear gearbox shaft drive train converter conv inverter "
    "motor fan pump tip blade pitch yaw rpm drehzahl torque temp temperature temperatur tmp "
    "pressure humidity density voltage current frequency aux auxiliary supply phase"
)
_OTHER_POWERS = _words(
    "reactive react reactiva blind apparent aparente apparente schein factor cosphi energy "
    "coefficient consumption capacity 无功"
)
_NOT_MEASURED = _words(
    "set setpoint sp ref reference demand target limit command cmd soll consigne consigna rated "
    "nominal nenn potential possible psble available avail theoretical theor expected curve est "
    "estimated estimate predicted pred forecast model modelled modeled truth adjusted corrected "
    "long term curtailment curtailed"
)
_WHOLE_FARM = _words("mm free freestream inflow total tot farm plant")
FROM_THE_NACELLE = _words("relative rel relativa vane misalignment offset")
FOREIGN = MASTS.union(
    GENERATOR, _DERIVED, _MACHINERY, _OTHER_POWERS, _NOT_MEASURED, _WHOLE_FARM, FROM_THE_NACELLE
)

TURBINE_WORDS = _words(
    "turbine turbines turb wt wtg wea wec wka asset station anlage anlagen eolienne aerogenerador "
    "aero turbina machine device 风机"
)
# A turbine's, unless another column is or the file has a column for each turbine.
VAGUE_TURBINE_WORDS = _words("unit row pos position name title")
IDENTIFIERS = _words("name id no nr num number nummer code nom nombre label wind 编号")
TIME_WORDS = _words(
    "time date datetime stamp timestamp tmstamp ts zeit zeitstempel zeitpunkt uhrzeit datum heure "
    "horodatage fecha hora 时间 yyyymmdd hhmm"
)
TIME_QUALIFIERS = _words("utc gmt cet local pc start end format and y et und of unix epoch iso")
DATE_PARTS = _words("year month day hour minute second jahr monat tag stunde")
DATE_WORDS = _words("date datum fecha yyyymmdd")
# The names of the columns that each hold a part of the time. `doy` is the day of the year.
TIME_PARTS = {
    "year": _words("year jahr yy yyyy yr"),
    "month": _words("month monat mo mm"),
    "day": _words("day tag dy dd"),
    "doy": _words("doy dayofyear"),
    "hour": _words("hour stunde hr hh"),
    "minute": _words("minute min mn mi"),
    "second": _words("second sekunde sec ss"),
}
SECONDS_IN = {
    word: seconds
    for spellings, seconds in {
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3_600.0,
        "d day days": 86_400.0,
        "week weeks": 604_800.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
    }.items()
    for word in spellings.split()
}
# Beside a word for time or a unit, these still name a time, as in MESS_DATUM.
ELAPSED = _words("t elapsed sim simulation since in mess excel serial")
QUALITY_FLAGS = _words("flag flags quality qc valid invalid")
# Columns that number the records. They stand in for time where a file has none.
COUNTERS = ("episode", "record", "sample", "run", "row", "t")
INDEXES = ("index", "id", "unnamed 0", "")
SENSORS = _words("sensor anemometer anemo")
HEADINGS = _words("yaw ya ndir nacelle nacel gondel heading")
VANES = _words("vane va relative rel")
ANGLES = _words("position pos angle direction dir orientation azimuth")
DISTANCES = _words("distance dist x spacing abstand distancia d downstream in m rotor diameters")
# These rule a column out as a reading, but in a profile along a row they only scale it.
SCALINGS = _words("ratio relative rel total sum energy")

KNOWN = frozenset().union(
    *ROLE_WORDS.values(),
    NEUTRAL,
    FOREIGN,
    TURBINE_WORDS,
    VAGUE_TURBINE_WORDS,
    IDENTIFIERS,
    TIME_WORDS,
    TIME_QUALIFIERS,
    ("point",),
)

# The rest is for a farm's own tables: layouts, turbines, roses and yaw tables.

# There a mast's wind is the wind, and a reading may be binned or be a curve.
TABLE_QUALIFIERS = MASTS | _words(
    "bin bins center centre mid free freestream stream inflow flow from to toward towards blowing "
    "going curve electric electrical elec el w watts sector hh agl"
)
_OF_DIRECTION, _OF_SPEED = "((wind)?dir(ection)?|wd(ir)?|sector)", "((wind)?speed|ws|[uv])"
_LOWER_END = "{0}(min|from|start|begin|lo|low|lower|lb)|(min|from|start|lower){0}"
_UPPER_END = "{0}(max|to|end|stop|hi|high|upper|ub)|(max|to|end|upper){0}"
_AXIS = r"(utm|layout|wtg?|turbine|pos(ition)?|point|coord(inate)?s?)?({})" + (
    r"(coord(inate)?s?|pos(ition)?|utm\d*[ns]?|m|d|ft|feet)?"
)
_STATISTIC = r"(avg|mean|average)?(at)?(hub(height)?)?(avg|mean)?"
_TURBINE = r"(wind)?(t|turbine|wtg?|wea)?"
_NAME = (
    r"((wind)?(turbine|wtg?|wea)s?)?(names?|label)",
    r"(wind)?(turbine|wtg?|wea)s?(id(entifier)?|no|nr|number)?|id|title",
)
# Each pattern is matched with a whole name in lower case, without its unit, height or punctuation.
# Of two columns, the one that fits a role's earlier pattern is taken.
PATTERNS = {
    "x": (_AXIS.format("x|east(ing)?s?|rechtswert|ostwert"),),
    "y": (_AXIS.format("y|north(ing)?s?|hochwert|nordwert"),),
    "latitude": (r"(y|turbine|wtg?)?(lat(itude?)?s?|breite(ngrad)?)(wgs84|dd)?",),
    "longitude": (r"(x|turbine|wtg?)?(lon|lng|long(itude?)?|lange(ngrad)?)s?(wgs84|dd)?",),
    "crs": (r"crs|epsg(code)?|srid|srs|projection|coordinate(reference)?system",),
    "unit": (r".*units?|einheit|uom",),
    "zone": (r"(utm)?zone",),
    "ground": (r"z|(ground|base|terrain)?(elev(ation)?|altitude)|ground(level|height)",),
    "name": _NAME,
    "turbine": _NAME,
    "mast": (r"(met)?(mast|tower|lidar|site|location|unit)(id|name|no|nr|number)?",),
    "type": (
        _TURBINE + r"(type?|modell?|kind|(power)?curve)s?(name|id|code|no|number)?|anlagentyp",
    ),
    "manufacturer": (_TURBINE + r"(manu(facturer)?|make|maker|oem|hersteller)",),
    "rated_power": (
        _TURBINE + r"(cap(acity)?|rating|(rated|nominal)(power|capacity)|p(rated|nom))"
        r"|nennleistung",
    ),
    "hub_height": (_TURBINE + r"(hub(height|ht)?s?|hh)|nabenhohe|zhub", r"height|h"),
    "diameter": (_TURBINE + r"(rotor(diam(eter)?)?s?|diam(eter)?s?|rd)|rotordurchmesser", "d"),
    "ct": (r"ct|(ct)?thrustcoef(f|ficient)?s?(ct)?", "thrust"),
    "cp": (r"cp|(cp)?powercoef(f|ficient)?s?(cp)?",),
    "direction_min": (_LOWER_END.format(_OF_DIRECTION), "from|start"),
    "direction_max": (_UPPER_END.format(_OF_DIRECTION), "to|end"),
    "speed_min": (_LOWER_END.format(_OF_SPEED),),
    "speed_max": (_UPPER_END.format(_OF_SPEED),),
    "yaw": (r"(yaw|offset)s?(angle|offset|misalignment|setpoint)?s?(opt)?",),
    # `names.meaning` finds these three by their words. This adds symbols and run-together names.
    "speed": (
        r"(mean|avg|average|hub(height)?)?((wind)?(speed|velocity|spd)s?|wind|wsp?d?|[uv])(bins?)?"
        + _STATISTIC,
    ),
    "power": (r"(active|electric(al)?)?power(output|curve|w|watts)?",),
    "direction": (
        r"(?!sectors?(bins?)?$)(mean|avg)?((wind|flow)?(dir(ection)?|sector)s?|wd(ir)?|wa)"
        rf"(bins?|cent(re|er)|mid(dle)?|angle)?(from|(blowing|going)?to(wards?)?)?{_STATISTIC}"
        r"|(wind)?(from|to(wards?)?)(direction)?",
        r"angle|azimuth|bearing",
        r"sectors?(bins?)?",
    ),
    "frequency": (
        r"(sector|rel(ative)?)?(freq(uency|uencies|val|table)?|prob(ability|abilities)?)"
        r"(percent|pct|permille)?|counts?|hours|durations?|share|weights?|percent(age)?|occurrences?"
        r"|haufigkeit|%",
        "f",
        "p",
    ),
    "weibull_a": (r"(weibull)?(a|c|scale)(param(eter)?)?",),
    "weibull_k": (r"(weibull)?(k|shape)(param(eter)?)?",),
    "turbulence": (
        rf"(mean|avg|amb(ient)?)?(ti|turbulence|turb(ulen(ce|z))?int(ensit[a-z]+)?){_STATISTIC}",
    ),
    "height": (r"(measurement|ref(erence)?|sensor|hub)?heights?(agl)?|z|(mess)?hohe",),
    "weight": (r"(state|sample)?weight(s|ing)?|prob(ability)?|freqval",),
    # What only labels a line, and cannot change an answer.
    "label": (
        r"(?!.*(type|model|curve|rotor|hub|power))"
        r".*(id|identity|identifier|name|title|label|index|serial|number|code|comment|remark|note"
        r"|description|date|year|url|unnamed\d*)s?|(serial)?(no|nr)|ref|row|col(umn)?|",
    ),
    "power_density": (r"(mean|wind)?(power|energy)density|w?pd",),
    "air_density": (
        r"(avg|mean)?((air)?dens(ity)?|rho(air)?|luftdichte)(at)?(\d+m?)?(avg|mean|kgm3)*",
    ),
    "eastward": (r"u(wind|component(ofwind)?)?|eastwardwind",),
    "northward": (r"v(wind|component(ofwind)?)?|northwardwind",),
}

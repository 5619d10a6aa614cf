"""What the words in a header mean, in English, French, Spanish, Portuguese, Italian and German."""

import html
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from epidence.surveillance.stems import english

type Kind = Literal["cumulative", "per-period", "level"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ADMITTED = _set("admissions admission admitted admits adm ingresos ingressi ingresados aufnahmen internacoes")
_STAYS = _set("hospitalisations hospitalizations hospitalization hospitalisation hospitalizaciones hospitalisierungen")
# In order of precedence: "confirmed deaths" are deaths, and "active cases" are active.
_SERIES = {
    "deaths": _set(
        "deaths death dead died deceased fatalities deces decede decedes mort morts dc muertes muertos fallecidos"
        " fallecimientos defunciones decesos obitos obito mortes mortos deceduti decessi morti decesso todesfalle"
        " todesfaelle todesfall tote verstorbene verstorben gestorben gestorbene sterbefalle"
        " mortality mortalities avlidna umrti zgony overleden sterfgevallen meninggal vefat"
    ),
    "recovered": _set(
        "recovered recoveries recovery discharged discharges discharge cured healed gueris guerisons guerison"
        " retablis recuperados recuperaciones recuperacion curados altas alta guariti dimessi genesene genesen geheilt"
        " geheilte released recover resolved vylecenych sembuh iyilesen"
    ),
    "icu": _set("icu intensive reanimation rea uci uti intensiva intensiv intensivstation intensifs intensivos cti"),
    "hospitalised": _ADMITTED
    | _STAYS
    | _set(
        "hospitalised hospitalized hospital hosp hospitalises hospitalizados inpatients"
        " internados ospedalizzati ricoverati hospitalisiert hospitalisierte"
    ),
    "active": _set("active actifs actif activos ativos attivi attualmente aktive aktiv prevalence bed"),
    "confirmed": _set(
        "confirmed cases case conf confirm positive positives infections infected incidence cas confirmes positifs"
        " casos confirmados positivos contagios infectados casi confermati positivi contagi contagiati falle faelle"
        " fall fallzahl fallzahlen bestatigte bestaetigte bestatigt infektionen infizierte erkrankte notifications"
        " nakazenych detections kasus vaka gevallen besmettingen zachorowania przypadki sick malades enfermos"
    ),
}
_CONFIRMED = _set("confirmed conf confirm confirmes confirmados confirmado confermati bestatigte bestaetigte")
_CUMULATIVE = _set(
    "cumulative cumulated cum cumul cumule cumules cumulees cumulatif acumulado acumulados acumuladas cumulativo"
    " cumulativi cumulati kumulativ kumulative kumuliert kumulierte accumulated acum cumu ncumul kum todate"
    " kumulativni kumulatif cumulatief"
)
_TOTAL = _set("total totals tot totaux totale totales totais totali gesamt insgesamt summe gesamtzahl sum totalt")
_NEW = _set(
    "annual yearly"
    " new newly daily weekly monthly today incident incidence increase nouveaux nouvelles quotidiens quotidien nuevos"
    " nuevas diarios diarias novos novas nuovi giornalieri neue neu neuer taglich tagliche taeglich inc incid"
)
_NOW = _set("pacientes pazienti patienten") | _set(
    "active current currently now patients inpatients census occupancy occupied in aktuell actuellement"
)
_COVID = _set("covid covid19 19 sars cov 2 coronavirus corona")
_DISEASES = _set(
    "dengue measles cholera ebola evd influenza flu mpox monkeypox malaria zika chikungunya pertussis rubella mumps"
    " rsv mers polio typhoid diphtheria plague lassa chickenpox varicella tuberculosis hepatitis meningitis grippe"
    " sarampion rougeole masern colera disease ili ari sari tb hiv hfmd smallpox marburg norovirus h1n1"
    " paludisme sarampo"
)
_FILLER = _COVID | _set(
    "number numbers no num n nb nr count counts cnt of the in to date due reported lab laboratory patients people"
    " persons current currently care nombre de des du en numero di da anzahl zahl der soins terapia cuidados s"
    " notified with from involving value antal pocet aantal overall official"
)
_UNCONFIRMED = _set(
    "suspected suspect susp probable prob possible sospetto sospechosos suspeitos suspects probables provaveis"
    " unconfirmed discarded descartados"
)
# Alone, these are cases. Beside other words they may be anything.
_BARE_CASES = re.compile(
    "(n|num|new|daily|weekly|total|cum)?(pos|ill|onsets?|reports|reported|notified|notificad[oa]s|affected|covid(19)?)"
    "|positif|newreport|allinf|infall"
)
_POSITIVE = _set("positive positives cases confirmed")
_PARTS = _set(
    "imported importados importes importati travel travellers travelers local locally autochthonous autoctonos hcw"
    " hcws workers staff asymptomatic severe graves breakthrough pregnant pediatric paediatric children male males"
    " female females men women unvaccinated reinfections"
)
_TESTS = _set("tests test tested testing tamponi testati negative negatives samples specimens spec pruebas testes")
_NOT_A_COUNT = _set(
    "per rate rates ratio million 100k 100000 100 percent pct percentage share smoothed avg average mean rolling"
    " excess id taux tasa taxa tasso inzidenz variazione biweekly beds change growth fatality cfr proportion"
    " positivity median ma ma7 7ma 7dma moving prop perc 1m capita lat latitude long lon lng longitude index"
    " expected estimated predicted lower upper doses vaccinated vaccinations contacts incomplete"
    " porcentaje porcentagem percentual pourcentage percentuale prozent anteil promedio moyenne quantile horizon max"
    " capacity vacant leitos camas lits betten ocupacao ocupacion"
)
_DATE = _set("date dates datum fecha data daterep timestamp datetime time dt meldedatum refdatum berichtsdatum tanggal")
_DAY = _set("day days jour dia giorno tag t")
_WEEK = _set(
    "week weeks wk epiweek isoweek yearweek semaine semana settimana woche kw kalenderwoche meldewoche weekofyear"
)
_FORTNIGHT = _set("biweek biweeks fortnight fortnights quincena quinzena quinzaine")
_MONTH = _set("month mois mes mese monat bulan")
_YEAR = _set("year yr annee ano anno anio jahr meldejahr tahun")
_START = _set("start starting begin beginning begins commencing debut inicio inizio ini min from first desde von")
_END = _set("end ending ended ends fin fim fine ende max until till last hasta bis through to")
_LOAD = _set(
    "update updated updates extract extracted extraction load loaded download downloaded stand datenstand modified"
    " created retrieved ingested ingestion scraped accessed export exported refresh refreshed generated checked"
    " version issue snapshot vintage asof upload uploaded import imported etl run processed actualizacion"
)
_PLACES = (
    _set("country countries nation entity location pays pais paese nazione stato land staat"),
    _set("region regiao regione area zone place territory jurisdiction geography"),
    _set(
        "state states province provincia estado uf bundesland kanton canton ccaa departamento departement"
        " prefecture governorate oblast admin1 adm1 prname"
    ),
    _set(
        "county admin2 adm2 district lga city town municipality municipio comune commune ville ciudad landkreis kreis"
        " borough comuna distrito"
    ),
)
_ANY_PLACE = _set("entity location region regiao regione area zone place territory jurisdiction geography")
_CODES = _set("code codes id iso iso2 iso3 fips cod codigo codice who uid pcode abbreviation abbr geoid ibge nuts")
_STRATA = _set("age ages sex gender sexe sexo sesso edad idade eta alter altersgruppe geschlecht agegroup")
_VARIABLE = _set("indicator variable series measure metric type status category indicateur indicador tipo kennzahl")
_SUBJECT = _set("disease pathogen virus condition maladie enfermedad krankheit indicator variable metric measure")
_SOURCE = _set("source sources fuente fonte quelle provider publisher agency")
_LEVEL = _set("level granularity granularite nivel niveau ebene resolution")
_REMARK = _set("note notes comment comments remark remarks footnote footnotes url link hash hour notas")
_VALUE = _set(
    "value values count counts n nr number valeur valor valore wert anzahl nombre observation observed obs cantidad"
)
_SUMS = _TOTAL | _set("all subtotal overall both average mean tous todos tutti alle ensemble somme suma soma")
_KNOWN = frozenset().union(
    *_SERIES.values(),
    *_PLACES,
    *(_CUMULATIVE, _TOTAL, _NEW, _FILLER, _DISEASES, _UNCONFIRMED, _TESTS, _NOT_A_COUNT, _DATE, _DAY, _WEEK, _MONTH),
    *(_YEAR, _START, _END, _LOAD, _CODES, _STRATA, _VARIABLE, _SOURCE, _VALUE, _set("name group epi mmwr report")),
)
# Most words of three letters would be found by chance: "reader" is not the French "rea" and the German "der".
_GLUED = frozenset(word for word in _KNOWN if len(word) > 3) | _set(
    "new cum num tot icu day end age sex epi iso flu avg"
)
# Languages in other scripts, whose words are found within a header.
_TRANSLATIONS = {
    "confirmed": "(?:确诊|確診)(?:病例)?|陽性者?|感染者|확진자?|зара[жз]\\w+|случа\\w+|випадк\\w+|підтверджен\\w+"
    "|κρο[υύ]σμ\\w+|θετικ\\w+|ผู้ติดเชื้อ|ผู้ป่วย|(?:ال)?[إا]صابات|מאומתים",
    "deaths": "死亡(?:病例|者)?|死者|사망자?|смерт(?:ей|и)|умер\\w+|померл\\w+|починал\\w+"
    "|θ[αά]ν[αά]τ\\w+|(?:ผู้)?เสียชีวิต|(?:ال)?وفيات|נפטרים",
    "recovered": "治愈|治癒|出院|退院者?|回復者?|완치자?|격리해제|выздоров\\w+|одужал\\w+|излекуван\\w+",
    "cumulative": "累[计計积積]|누적|συνολικ\\w+|สะสม",
    "new": "新增|新規|単日|신규|\\bν[εέ](?:α|οι)\\b|รายใหม่",
    "current": "现有|現有|现存|現在",
    "suspected": "疑似|의심",
    "tests": "检测|檢測|検査|검사|тест\\w*",
    "imported": "(?:境外)?(?:输入|移入)|해외유입",
    "severe": "重症者?|위중증",
    "rate": r"率|[률율]\b",
    "date": "日期|日付|年月日|날짜|일자|дата|ημερομην[ιί]α|วันที่|(?:ال)?تاريخ|תאריך",
    "age": "年代|年齢|年龄|나이|연령|возраст|ηλικ[ιί]α",
    "sex": "性[別别]|성별|φ[υύ]λο",
    "province": "都道府県名?|省份|시도|область",
    "city": "市区町村名?|城市",
    "code": "\\w*(?:コード|代码|코드)",
    "flag": "フラグ",
    "link": "链接\\d?",
    "notes": "備考|备注|비고",
    "number": "人?[数數]",
}
_FOREIGN = re.compile("|".join(f"(?P<{word}>{forms})" for word, forms in _TRANSLATIONS.items()), re.IGNORECASE)
_NUMBERED_LEVEL = re.compile(r"(?:administrative|admin)?(?:area|region)?level([123])(?:name|region)?")
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]{1,6}/?>|[\ud800-\udc7f\udd00-\udfff]")
# "Upper Nile" and "Long An" are not the end of an interval and a longitude.
_OPENS_PLACE = re.compile(
    r"\b(?:upper|lower|long) (?!ci\b|cr?[il]\b|pi\b|hpd|bound|lim|est|range|interval|q\b)([a-z]+)\b"
)
_EARLIER = re.compile(r"\b(previous|prior|last|prev) (mmwr |52 )?(years?|seasons?|weeks)\b")
_COMPOUNDS = re.compile(r"\b(neu|gesamt|ili)(?=infekt|fall|faell|erkrank|todes|total)")
_WINDOW = re.compile(r"\b(?:last |past )?(7|14|28|30|seven) ?(?:d|t|days?|tage?|dias|jours|giorni)\b")
_OTHER_THING = re.compile(r"\b(all ?causes?|any cause|toutes causes|todas las causas|non|not|never|other causes?)\b")
# Words of a series that are also parts of places' names: Alta Verapaz, Fall River, a hospital, the capital DC.
_ALSO_PLACES = _set("hospital alta altas fall dc bed rea cas dead mort morts uci uti ari sari tb ili marburg")

STRATUM = len(_PLACES)
LEVELS = ("active", "hospitalised", "icu")
COUNTS = ("confirmed", "recovered", "deaths", "admissions", "suspected")


@lru_cache(maxsize=1 << 16)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words without accents, split at punctuation and at camelCase."""
    # Terminal colours, tags and entities are no part of a name; an ASCII locale leaves arguments undecoded.
    text = html.unescape(_MARKUP.sub(" ", text[:300])).encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold().replace("%", " percent ")
    return tuple(re.findall(r"[^\W_]+", _COMPOUNDS.sub(r"\1 ", spaced)))


def folded(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(words(text))


@lru_cache(maxsize=1 << 16)
def _unglued(word: str, first: bool = True) -> tuple[str, ...]:
    """The known words that a word such as "totalcases" is wholly made of, if any."""
    if word in _GLUED or (first and word in _KNOWN):
        return (word,)
    for cut in range(min(len(word) - 3, 16), 2, -1) if len(word) < 40 else ():
        if word[:cut] in _GLUED and (rest := _unglued(word[cut:], False)):
            return (word[:cut], *rest)
    return ()


@lru_cache(maxsize=1 << 16)
def terms(text: str) -> tuple[str, ...]:
    """A header's words, with those that were written as one taken apart."""

    def apart(match: re.Match[str]) -> str:
        return match[0] if _unglued(match[0].lower()) else f"{match[1]} {match[2]}"  # "ICUbeds", but "HCWDeaths"

    text = text if text.isascii() else _FOREIGN.sub(lambda match: f" {match.lastgroup} ", text[:300])
    spaced = re.sub(r"([A-Z]{2,}|\d)([A-Z][a-z]{2,})", apart, re.sub(r"(?<=[a-z]{4})(?=\d+[Dd]ay)", " ", text[:300]))
    return tuple(part for word in words(spaced) for part in _unglued(word) or (english(word),))


@dataclass(frozen=True)
class Meaning:
    """`marker` is what the name says of its figures. `plain` is false if it has words that we do not know."""

    series: str
    marker: str
    plain: bool


def _phrase(text: str) -> str:
    name = " ".join(terms(text))
    name = re.sub(r"\b(per|par|por|pro) (day|week|month|jour|semaine|dia|semana|tag|woche)\b", "new", name)
    name = re.sub(r"\b(this|current) week\b|\b(in )?(the )?(last )?24 ?(h|hours|hrs)\b|\bprevious day\b", "new", name)
    name = re.sub(r"\bby (\w+ ){1,2}date\b|\bby date of \w+|\b(with)?in \d+ days( of (a )?positive test)?", "", name)
    name = re.sub(r"\b(to date|so far)\b", "cumulative", name)
    name = _OPENS_PLACE.sub(lambda match: match[0] if match[1] in _KNOWN else match[1], name)
    name = re.sub(r"^anzahl tot\b", "anzahl tote", name)
    return name.replace("tested positive", "positive")


def marker(text: str) -> str:
    found = set(_phrase(text).split())
    return "cumulative" if found & _CUMULATIVE else "new" if found & _NEW else "total" if found & _TOTAL else ""


def window(text: str) -> int:
    """The number of days that a name says each figure covers, or 0."""
    if marker(text) == "cumulative" or "deaths" in terms(text)[:-2]:  # "deaths 28 days" follow a test by so long
        return 0
    if match := _WINDOW.search(_phrase(text)):
        return 7 if match[1] == "seven" else int(match[1])
    return 7 * ("weekly" in terms(text))


@lru_cache(maxsize=1 << 16)
def series_meaning(text: str) -> Meaning | None:
    name = _phrase(text)
    found = set(name.split())
    if not is_countable(text) or found & _TESTS or found & _DATE or _OTHER_THING.search(name) or "allcause" in found:
        return None
    if re.search(r"^(days|time|interval) \D|^infected by$|\b(delay|duration|lag\d*)\b", name):  # "days_onset_hosp"
        return None
    if (
        found & {"code", "flag", "free"}
        or folded(text) in ("casestatus", "caseclassification")
        or {"bed", "total"} <= found
    ):
        return None
    if "total" in found and "in" in found and found & _SERIES["icu"]:  # "total in ICU" is no running total
        name, found = name.replace("total", ""), found - {"total"}
    if found & _UNCONFIRMED and not found & _CONFIRMED:
        return None
    if len(letters := found - _set("inc incid incidence new cum cumulative")) == 1 < len(found) and letters <= set(
        "hdic"
    ):
        # Modellers name a series by its compartment, as in "H_inc".
        return Meaning({"h": "admissions", "d": "deaths"}.get(min(letters), "confirmed"), marker(name), False)
    if found == {"totale", "positivi"}:  # Italy's name for those who are positive now
        return Meaning("active", "", True)
    if _BARE_CASES.fullmatch(folded(text)):
        return Meaning(
            "confirmed", marker(text), folded(text) in ("allinf", "infall")
        )  # FluNet's influenza of all types
    known = _SERIES["confirmed"] | _CUMULATIVE | _TOTAL | _NEW | _FILLER | _DISEASES
    for series, names in _SERIES.items():
        if found & names:
            mark, plain = marker(name), not found - names - known - ({"active"} if series in LEVELS else set())
            if series == "recovered" and found & _SERIES["icu"]:
                return None  # those who leave intensive care
            if series == "hospitalised" and (found & _ADMITTED or mark in ("new", "cumulative")):
                now = found & {"active", "current", "currently", "census", "occupancy"} or (
                    found & {"daily", "weekly", "today"} and found & _NOW and not found & (_ADMITTED | {"new"})
                )
                return Meaning(series, "", plain) if now else Meaning("admissions", mark, plain)
            if series == "icu" and found & _ADMITTED:
                mark = "new"
            if series == "confirmed" and found & {"current", "currently"} and not mark:
                return Meaning("active", "", False)
            return Meaning(series, mark, plain)
    counted = {"reported", "number"} <= found or {"count"} <= found
    if found & (_DISEASES - {"disease"}) and (counted or not found - known):
        return Meaning("confirmed", marker(text), False)
    return None


def counts_positives(text: str) -> bool:
    """Whether a name about testing is for the people or samples that were positive, or for the cases found."""
    found = set(_phrase(text).split())
    return bool(found & _TESTS and found & _POSITIVE and is_countable(text) and not found & _set("negative negatives"))


def counts_suspected(text: str) -> bool:
    return is_unconfirmed(text) and is_countable(text) and not (is_test(text) or event(text) or is_part(text))


def counted_by_date(text: str) -> str:
    """What a name such as "death_dt" says, if its figures are counts by that date and not dates; or nothing."""
    rest = " ".join(word for word in terms(text) if word not in _DATE)
    if rest in ("onset", "report", "notification", "diagnosis"):
        return f"{rest} cases"
    return rest if time_role(text) == "date" and series_meaning(rest) else ""


def may_be_rate(text: str) -> bool:
    """A disease's name alone, or "mortality", heads a rate as often as a count."""
    return "mortality" in terms(text) or is_disease(text)


def is_countable(text: str) -> bool:
    """False for a rate, an average, a coordinate or the like."""
    name = _phrase(text)
    other = re.search(r"per ?\d|100 ?000|/ ?100", text.lower()) or _EARLIER.search(name)
    return not (set(name.split()) & _NOT_A_COUNT or other)


def is_unconfirmed(text: str) -> bool:
    """Suspected cases, or tests."""
    found = set(terms(text))
    return bool(found & (_UNCONFIRMED | _TESTS)) and not series_meaning(text)


def is_part(text: str) -> bool:
    """Whether a name is for only some of the people, as "imported cases" is and "local and imported" is not."""
    found = set(terms(text))
    return len(found & _PARTS) == 1 and not found & _set("including incl includes with plus authority area government")


def is_test(text: str) -> bool:
    return bool(set(terms(text)) & _TESTS)


def says_confirmed(text: str) -> bool:
    found = set(terms(text))
    return bool(found & _CONFIRMED) and not found & {"not", "non", "no"}


def diseases(text: str) -> frozenset[str]:
    found = set(terms(text))
    return frozenset(found & _DISEASES - {"disease"} | ({"covid"} if found & _COVID - {"2", "19"} else set()))


def may_be_place(text: str) -> bool:
    """Whether a header's meaning as a series rests on a word that places' names also have."""
    if _BARE_CASES.fullmatch(folded(text)):
        return False
    found = set(terms(text))
    return not any(
        found & names - _ALSO_PLACES for names in (*_SERIES.values(), _TOTAL, _CUMULATIVE, _VALUE, _DISEASES)
    )


def may_be_admissions(text: str) -> bool:
    """Whether a name for people in hospital could as well count those who went in."""
    return bool(set(terms(text)) & (_STAYS | {"count"})) and not is_occupancy(text)


def is_occupancy(text: str) -> bool:
    return bool(set(terms(text)) & _NOW)


def time_role(text: str) -> str:
    """`date`, `week`, `fortnight`, `day`, `month`, `year`, or nothing."""
    found = set(terms(text))
    if (
        found & _NOT_A_COUNT - {"id", "index", "max"}
        or series_meaning(text)
        or (found & _UNCONFIRMED and not found & _DATE)
    ):
        return ""
    if folded(text) in ("sdate", "edate"):
        return "date"
    if found & _FORTNIGHT or {"bi", "week"} <= found:
        return "fortnight"
    if found & _WEEK or folded(text) in ("se", "ew", "mmwr", "sem", "woy"):
        return "week"
    if folded(text) in ("years", "months"):  # with other words, these are ages
        return folded(text)[:-1]
    parts = [role for role, names in {"day": _DAY, "month": _MONTH, "year": _YEAR}.items() if found & names]
    if found & _DATE and not re.search(r"\w to date$", " ".join(terms(text))):
        return parts[0] if parts in (["month"], ["year"]) else "date"  # "Year of Date"
    return parts[0] if parts and len(found) <= 3 else ""


def period_edge(text: str) -> str:
    """`start` or `end`, where a header says which day of its period a date is."""
    found = set(terms(text))
    if found & _LOAD or found & {"symptoms", "sintomas", "onset", "case"}:
        return ""
    if found & _END or folded(text) == "edate":
        return "end"
    return "start" if found & _START or re.search(r"week of$|^sdate$|\bw c$|^wc$", " ".join(terms(text))) else ""


def is_load_time(text: str) -> bool:
    """When the figures were fetched or published, and not the time that they are for."""
    return bool(set(terms(text)) & _LOAD) or "asof" in folded(text)


def place_rank(text: str) -> int | None:
    """0 for a country, more for its parts, and STRATUM for age or sex."""
    found = set(terms(text))
    if series_meaning(text) or found & _NOT_A_COUNT - {"id"} or is_level(text):
        return None
    if {word.rstrip("0123456789") for word in found} & _STRATA and not found & {"median", "aged"}:
        return STRATUM
    if match := re.fullmatch(r"adm(?:in)?([012])(?:name|en)?", folded(text)):
        return (0, 2, 3)[int(match[1])]
    if match := _NUMBERED_LEVEL.fullmatch(folded(text)):
        return (0, 2, 3)[int(match[1]) - 1]
    return next((rank for rank, names in enumerate(_PLACES) if found & names), None)


def is_any_place(text: str) -> bool:
    """A word such as "location", which does not say how wide the place is."""
    return not set(terms(text)) & (frozenset().union(*_PLACES) - _ANY_PLACE)


def is_residence(text: str) -> bool:
    return any(word == "res" or word.startswith(("resi", "wohn")) for word in words(text))


def is_code(text: str) -> bool:
    return bool(set(terms(text)) & _CODES)


def is_level(text: str) -> bool:
    """A column that says what sort of place a row is for."""
    found = set(terms(text))
    return bool(
        (found & _LEVEL and not _NUMBERED_LEVEL.fullmatch(folded(text)))
        or found == {"s", "res"}
        or (found & {"type", "tipo"} and found & frozenset().union(*_PLACES, {"loc", "geo"}))
    )


def is_subject(text: str) -> bool:
    return bool(set(terms(text)) & _SUBJECT)


def is_source(text: str) -> bool:
    return bool(set(terms(text)) & _SOURCE)


def is_remark(text: str) -> bool:
    return bool(set(terms(text)) & _REMARK) or folded(text) == "time"


def is_population(text: str) -> bool:
    names = "pop|popdata|population|poblacion|populacao|popolazione|einwohner|einwohnerzahl|bevolkerung|bevoelkerung"
    extra = r"(total|tot|estimated|est|estimate|size|count|resident|estimada|tcu|anz|anzahl|\d+)*"
    return bool(re.fullmatch(rf"{extra}({names}|inhabitants|habitantes){extra}", folded(text)[:60]))


def is_identifier(text: str) -> bool:
    found = words(text)
    return bool(found) and (
        "id" in (found[0], found[-1]) or folded(text) in _set("case caseno casenumber caso patient name")
    )


def is_outcome(text: str) -> bool:
    return bool(set(words(text)) & _set("outcome issue desenlace evolucao esito ausgang"))


def is_variable(text: str) -> bool:
    return bool(set(terms(text)) & _VARIABLE) and not is_level(text)


def is_value(text: str) -> bool:
    found = set(terms(text))
    return (bool(found) and found <= _VALUE | _TOTAL | _CUMULATIVE | _NEW) or found == {"num", "value"}


def mentions_value(text: str) -> bool:
    return bool(
        set(terms(text))
        & (_VALUE - {"n", "nr", "number", "observed"} | _TOTAL | _CUMULATIVE | {"numeric", "freq", "frequency"})
    )


def is_sum(text: str) -> bool:
    """The label of a row or column that adds up the others."""
    found = words(text)
    return bool(found) and len(found) <= 3 and (found[0] in _SUMS or found[-1] in _TOTAL)


def is_whole(text: str) -> bool:
    """A label that can only mean everyone: "Total" or "All ages", but not "Total North" or "All Saints"."""
    found = set(words(text))
    whole = _SUMS - {"subtotal", "average", "mean"} | _set("world global worldwide national nationwide statewide ambos")
    rest = _set("grand general sexes genders groups group regions areas counties persons people cases los las the")
    return bool(found & whole) and not found - whole - rest - _STRATA - frozenset().union(*_PLACES)


def event(text: str) -> str:
    """The series that a date or an outcome in a line list belongs to."""
    found = set(map(english, words(text)))
    return next((series for series in ("deaths", "recovered") if found & _SERIES[series]), "")


def dates_admission(text: str) -> bool:
    """Whether a line list's column of dates is for going into hospital."""
    found = set(terms(text))
    other = found & (_SERIES["icu"] | _set("visit exit left end")) or event(text)
    return bool(found & (_SERIES["hospitalised"] | {"interna"}) or re.search("admi(t|ss)", folded(text))) and not other


def series_and_rest(text: str) -> tuple[frozenset[str], frozenset[str]]:
    """The series that a header's words name, however loosely, and its other words."""
    found = frozenset(map(english, words(text)))
    named = frozenset(series for series, names in _SERIES.items() if found & names)
    return named, found.difference(*_SERIES.values())


def date_preference(text: str) -> int:
    """Among several date columns, the lowest wins: a period's end, then the day of the report, then other days."""
    name = folded(text)
    if re.search(r"birth|naissance|nacimiento|nascimento|nascita|geburt|outcome|^dob$", name) or is_load_time(text):
        return 5
    if event(text):
        return 4
    if re.search(r"expos|travel|infection|contact|arriv|vaccin|quarant|isolat", name) or dates_admission(text):
        return 3
    if period_edge(text) == "end":
        return -1
    if re.search(r"rep|confirm|notif|melde|diagnos|declar", name):
        return 0
    return 1 if set(words(text)) <= _DATE - {"timestamp"} | _DAY else 3 if "timestamp" in name else 2


def is_disease(text: str) -> bool:
    """A disease's name with no word for a series, or the header of a column of them."""
    found = set(terms(text))
    named = found & (_DISEASES | _SUBJECT - _VARIABLE | _COVID - {"2", "19"})
    return bool(named) and not any(found & names for names in _SERIES.values())


def reporting_flag(text: str) -> bool | None:
    """What "yes" means under a header that marks days without reporting: that there was a report, or was none."""
    found = set(terms(text))
    if found & _set("missing unreported nodata noreport gap imputed nonreporting notreported"):
        return False
    if found & _set("reported reporting report reports update updated available observed published submitted data"):
        return not found & _set("no not non without")
    return None

"""What a header or a label means, by its words."""

import html
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from epidence.surveillance.lexicon import (
    ADMITTED,
    ANY_PLACE,
    CODES,
    CONFIRMED,
    COVID,
    CUMULATIVE,
    DATE,
    DAY,
    DISEASES,
    END,
    FILLER,
    FOREIGN,
    FORTNIGHT,
    GLUED,
    KNOWN,
    LEVEL,
    LOAD,
    LOCALITIES,
    MONTH,
    NEW,
    NOT_A_COUNT,
    NOW,
    PARTS,
    PLACES,
    POSITIVE,
    REMARK,
    SERIES,
    SEXES,
    SOURCE,
    START,
    STAYS,
    STRATA,
    SUBJECT,
    SUMS,
    TESTS,
    TOTAL,
    UNCONFIRMED,
    VALUE,
    VARIABLE,
    WEEK,
    YEAR,
    word_set,
)
from epidence.surveillance.stems import english

type Kind = Literal["cumulative", "per-period", "level"]


# Alone, these are cases. Beside other words they may be anything.
_BARE_CASES = re.compile(
    "(n|num|new|daily|weekly|total|cum)?(pos|ill|onsets?|reports|reported|notified|notificad[oa]s|affected|covid(19)?"
    "|diagnos(ed|es)|detected|illnesses|attacks?)"
    "|pcr(pos(itives?)?)|positif|newreport|allinf|infall"
)
_NUMBERED_LEVEL = re.compile(r"(?:administrative|admin)?(?:area|region)?level([123])(?:name|region)?")
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]{1,6}/?>|[\ud800-\udc7f\udd00-\udfff]")
# "Upper Nile" and "Long An" are not the end of an interval and a longitude.
_OPENS_PLACE = re.compile(
    r"\b(?:upper|lower|long) (?!ci\b|cr?[il]\b|pi\b|hpd|bound|lim|est|range|interval|q\b)([a-z]+)\b"
)
_EARLIER = re.compile(r"\b(previous|prior|last|prev) (mmwr |52 )?(years?|seasons?|weeks)\b")
_COMPOUNDS = re.compile(r"\b(neu|gesamt|ili)(?=infekt|fall|faell|erkrank|todes|total)")
_PREFIXED = re.compile(
    r"\bnb?(?=(cases?|deaths?|conf|hosp|tests?|dead)\b)|\b(?i:(total|nb|nbre)(?=cas\b)|dt(?=death|hosp|onset|disch))"
    r"|\b(?i:deaths?|cases)(?=\d{4})"
)
_ICD = re.compile(r"\([A-Z]\d\d[^()]{0,40}\)")
_ELSEWHERE = re.compile(
    "expos|travel|visit|origi|birth|na[ct]ionali|infec|acqui|import|work|school|proceden|viaje|hospital|hos?$"
)
_WINDOW = re.compile(r"\b(?:last |past )?(7|14|28|30|seven) ?(?:d|t|days?|tage?|dias|jours|giorni)\b")
_OTHER_THING = re.compile(r"\b(all ?causes?|any cause|toutes causes|todas las causas|non|not|never|other causes?)\b")
# Words of a series that are also parts of places' names: Alta Verapaz, Fall River, a hospital, the capital DC.
_ALSO_PLACES = word_set("hospital alta altas fall dc bed rea cas dead mort morts uci uti ari sari tb ili marburg")

STRATUM = len(PLACES)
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
    if word in GLUED or (first and word in KNOWN):
        return (word,)
    for cut in range(min(len(word) - 3, 16), 2, -1) if len(word) < 40 else ():
        if word[:cut] in GLUED and (rest := _unglued(word[cut:], False)):
            return (word[:cut], *rest)
    return ()


@lru_cache(maxsize=1 << 16)
def terms(text: str) -> tuple[str, ...]:
    """A header's words, with those that were written as one taken apart."""

    def apart(match: re.Match[str]) -> str:
        return match[0] if _unglued(match[0].lower()) else f"{match[1]} {match[2]}"  # "ICUbeds", but "HCWDeaths"

    text = text if text.isascii() else FOREIGN.sub(lambda match: f" {match.lastgroup} ", text[:300])
    spaced = re.sub(r"([A-Z]{2,}|\d)([A-Z][a-z]{2,})", apart, re.sub(r"(?<=[a-z]{4})(?=\d+[Dd]ay)", " ", text[:300]))
    spaced = _PREFIXED.sub(r"\g<0> ", spaced)
    return tuple(part for word in words(spaced) for part in _unglued(word) or (english(word),))


@dataclass(frozen=True)
class Meaning:
    """`marker` is what the name says of its figures. `plain` is false if it has words that we do not know."""

    series: str
    marker: str
    plain: bool


def _phrase(text: str) -> str:
    name = " ".join(terms(_ICD.sub("", text)))
    name = name.removeprefix("all ") if diseases(text) and "cause" not in name else name
    name = re.sub(r"\b(per|par|por|pro) (day|week|month|jour|semaine|dia|semana|tag|woche)\b", "new", name)
    name = re.sub(r"\b(this|current) week\b|\b(in )?(the )?(last )?24 ?(h|hours|hrs)\b|\bprevious day\b", "new", name)
    name = re.sub(r"\bby (\w+ ){1,2}date\b|\bby date of \w+|\b(with)?in \d+ days( of (a )?positive test)?", "", name)
    name = re.sub(r"\b(to date|so far)\b", "cumulative", name)
    name = _OPENS_PLACE.sub(lambda match: match[0] if match[1] in KNOWN else match[1], name)
    name = re.sub(r"^anzahl tot\b", "anzahl tote", name)
    return name.replace("tested positive", "positive")


def marker(text: str) -> str:
    found = set(_phrase(text).split())
    return "cumulative" if found & CUMULATIVE else "new" if found & NEW else "total" if found & TOTAL else ""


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
    if not is_countable(text) or found & TESTS or found & DATE or _OTHER_THING.search(name) or "allcause" in found:
        return None
    if re.search(
        r"^(days|time|temps|tiempo|length|interval) \D|^infected by$|\b(delay|duration|lag\d*)\b", name
    ):  # "days_onset_hosp"
        return None
    if (
        found & {"code", "flag", "free"}
        or folded(text) in ("casestatus", "caseclassification")
        or {"bed", "total"} <= found
    ):
        return None
    if "total" in found and "in" in found and found & SERIES["icu"]:  # "total in ICU" is no running total
        name, found = name.replace("total", ""), found - {"total"}
    if found & UNCONFIRMED and not found & CONFIRMED:
        return None
    if len(letters := found - word_set("inc incid incidence new cum cumulative")) == 1 < len(found) and letters <= set(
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
    found -= {"fever", "cough"} if found & DISEASES else set()
    known = SERIES["confirmed"] | CUMULATIVE | TOTAL | NEW | FILLER | DISEASES
    for series, names in SERIES.items():
        if found & names:
            mark, plain = marker(name), not found - names - known - ({"active"} if series in LEVELS else set())
            if series == "recovered" and found & SERIES["icu"]:
                return None  # those who leave intensive care
            if series == "hospitalised" and (found & ADMITTED or mark in ("new", "cumulative")):
                now = found & {"active", "current", "currently", "census", "occupancy"} or (
                    found & {"daily", "weekly", "today"} and found & NOW and not found & (ADMITTED | {"new"})
                )
                return Meaning(series, "", plain) if now else Meaning("admissions", mark, plain)
            if series == "icu" and found & ADMITTED:
                mark = "new"
            if series == "confirmed" and found & {"current", "currently"} and not mark:
                return Meaning("active", "", False)
            return Meaning(series, mark, plain)
    counted = {"reported", "number"} <= found or {"count"} <= found
    if found & (DISEASES - {"disease"}) and (counted or not found - known - {"pos"}):
        return Meaning("confirmed", marker(text), False)
    return None


def counts_positives(text: str) -> bool:
    """Whether a name about testing is for the people or samples that were positive, or for the cases found."""
    found = set(_phrase(text).split())
    return bool(
        found & TESTS and found & POSITIVE and is_countable(text) and not found & word_set("negative negatives")
    )


def counts_suspected(text: str) -> bool:
    return is_unconfirmed(text) and is_countable(text) and not (is_test(text) or event(text) or is_part(text))


def counted_by_date(text: str) -> str:
    """What a name such as "death_dt" says, if its figures are counts by that date and not dates; or nothing."""
    rest = " ".join(word for word in terms(text) if word not in DATE)
    if rest in ("onset", "report", "notification", "diagnosis"):
        return f"{rest} cases"
    return rest if time_role(text) == "date" and series_meaning(rest) else ""


def is_incidence(text: str) -> bool:
    return set(terms(text)) - CUMULATIVE - DISEASES == {"incidence"}


def may_be_rate(text: str) -> bool:
    """A disease's name alone, or "mortality", heads a rate as often as a count."""
    return "mortality" in terms(text) or is_disease(text)


def is_countable(text: str) -> bool:
    """False for a rate, an average, a coordinate or the like."""
    name = _phrase(text)
    other = re.search(r"per ?\d|100 ?000|/ ?100", text.lower()) or _EARLIER.search(name)
    return not (set(name.split()) & NOT_A_COUNT or other)


def is_estimate(text: str) -> bool:
    """A count of people, but an estimated one."""
    return "estimated" in terms(text) and is_countable(" ".join(word for word in terms(text) if word != "estimated"))


def is_unconfirmed(text: str) -> bool:
    """Suspected cases, or tests."""
    found = set(terms(text))
    return bool(found & (UNCONFIRMED | TESTS)) and not series_meaning(text)


def is_part(text: str) -> bool:
    """Whether a name is for only some of the people, as "imported cases" is and "local and imported" is not."""
    found = set(terms(text))
    return len(found & PARTS) == 1 and not found & word_set(
        "including incl includes with plus authority area government"
    )


def is_test(text: str) -> bool:
    return bool(set(terms(text)) & TESTS)


def says_confirmed(text: str) -> bool:
    found = set(terms(text))
    return bool(found & CONFIRMED) and not found & {"not", "non", "no"}


def diseases(text: str) -> frozenset[str]:
    found = set(terms(text))
    return frozenset(found & DISEASES - {"disease"} | ({"covid"} if found & COVID - {"2", "19"} else set()))


def may_be_place(text: str) -> bool:
    """Whether a header's meaning as a series rests on a word that places' names also have."""
    if _BARE_CASES.fullmatch(folded(text)):
        return False
    found = set(terms(text))
    return not any(found & names - _ALSO_PLACES for names in (*SERIES.values(), TOTAL, CUMULATIVE, VALUE, DISEASES))


def may_be_admissions(text: str) -> bool:
    """Whether a name for people in hospital could as well count those who went in."""
    return bool(set(terms(text)) & (STAYS | {"count"})) and not is_occupancy(text)


def is_occupancy(text: str) -> bool:
    return bool(set(terms(text)) & NOW)


def time_role(text: str) -> str:
    """`date`, `week`, `fortnight`, `day`, `month`, `year`, or nothing."""
    found = set(terms(text))
    if (
        found & NOT_A_COUNT - {"id", "index", "max"}
        or series_meaning(text)
        or (found & UNCONFIRMED and not found & DATE)
    ):
        return ""
    if folded(text) in ("sdate", "edate"):
        return "date"
    if found & FORTNIGHT or {"bi", "week"} <= found:
        return "fortnight"
    if found & WEEK or folded(text) in ("se", "ew", "mmwr", "sem", "woy"):
        return "week"
    if folded(text) in ("years", "months"):  # with other words, these are ages
        return folded(text)[:-1]
    parts = [role for role, names in {"day": DAY, "month": MONTH, "year": YEAR}.items() if found & names]
    if found & DATE and not re.search(r"\w to date$", " ".join(terms(text))):
        return parts[0] if parts in (["month"], ["year"]) else "date"  # "Year of Date"
    return parts[0] if parts and (len(found) <= 3 or terms(text)[0] in YEAR) else ""


def period_edge(text: str) -> str:
    """`start` or `end`, where a header says which day of its period a date is."""
    found = set(terms(text)) - ({"to", "from"} - {*terms(text)[:1], *terms(text)[-1:]})  # "date of report to WHO"
    if found & LOAD or found & {"symptoms", "sintomas", "onset", "case"}:
        return ""
    if found & END or folded(text) == "edate":
        return "end"
    return "start" if found & START or re.search(r"week of$|\bsdate$|\bw c$|^wc$", " ".join(terms(text))) else ""


def is_load_time(text: str) -> bool:
    """When the figures were fetched or published, and not the time that they are for."""
    return bool(set(terms(text)) & LOAD) or "asof" in folded(text)


def place_rank(text: str) -> int | None:
    """0 for a country, more for its parts, and STRATUM for age or sex."""
    found = set(terms(text))
    if series_meaning(text) or found & NOT_A_COUNT - {"id"} or is_level(text):
        return None
    if {word.rstrip("0123456789") for word in found} & STRATA and not found & {"median", "aged"}:
        return STRATUM
    if match := re.fullmatch(r"adm(?:in)?([012])(?:name|en)?", folded(text)):
        return (0, 2, 3)[int(match[1])]
    if match := _NUMBERED_LEVEL.fullmatch(folded(text)):
        return (0, 2, 3)[int(match[1]) - 1]
    return next((rank for rank, names in enumerate(PLACES) if found & names), None)


def is_any_place(text: str) -> bool:
    """A word such as "location", which does not say how wide the place is."""
    return not set(terms(text)) & (frozenset().union(*PLACES) - ANY_PLACE)


def is_locality(text: str) -> bool:
    return bool(set(terms(text)) & LOCALITIES)


def is_residence(text: str) -> bool:
    home = any(word == "res" or word.startswith(("resi", "wohn")) for word in (*words(text), *terms(text)))
    return home or folded(text) == "sguf"  # in Brazil's registers, beside SG_UF_NOT for the state that reports


def is_code(text: str) -> bool:
    return bool({word.rstrip("0123456789") for word in terms(text)} & CODES) or folded(text).startswith("sguf")


def is_level(text: str) -> bool:
    """A column that says what sort of place a row is for."""
    found = set(terms(text))
    return bool(
        (found & LEVEL and not _NUMBERED_LEVEL.fullmatch(folded(text)))
        or found == {"s", "res"}
        or (found & {"type", "tipo"} and found & frozenset().union(*PLACES, {"loc", "geo"}))
    )


def is_grouping(text: str) -> bool:
    """A column that sorts people, and plainly not by place."""
    return bool(set(terms(text)) & word_set("race ethnicity classification definition outcome severity occupation"))


def is_subject(text: str) -> bool:
    return bool(set(terms(text)) & SUBJECT)


def is_source(text: str) -> bool:
    return bool(set(terms(text)) & SOURCE)


def is_remark(text: str) -> bool:
    return bool(set(terms(text)) & REMARK) or folded(text) == "time"


def is_population(text: str) -> bool:
    names = "pop|popdata|population|poblacion|populacao|popolazione|einwohner|einwohnerzahl|bevolkerung|bevoelkerung"
    extra = r"(total|tot|estimated|est|estimate|size|count|resident|estimada|tcu|anz|anzahl|\d+)*"
    return bool(re.fullmatch(rf"{extra}({names}|inhabitants|habitantes){extra}", folded(text)[:60]))


def is_identifier(text: str) -> bool:
    found = words(text)
    return bool(found) and (
        "id" in (found[0], found[-1])
        or folded(text) in word_set("case caseno casenumber caso patient name objectid fid caseid patientid")
    )


def is_row_number(text: str) -> bool:
    """An identifier that is a row's own, and does not say that the row is a place or a person."""
    return bool(re.fullmatch("(object|row|record|f|o)?id", folded(text)))


def is_age(text: str) -> bool:
    return place_rank(text) == STRATUM and not set(terms(text)) & SEXES


def is_elsewhere(text: str) -> bool:
    """A place that a person came from or visited, and not the one whose case they are."""
    return bool(_ELSEWHERE.search(folded(text)))


def is_outcome(text: str) -> bool:
    return bool(set(words(text)) & word_set("outcome issue desenlace evolucao esito ausgang"))


def is_variable(text: str) -> bool:
    return bool(set(terms(text)) & VARIABLE) and not is_level(text)


def is_value(text: str) -> bool:
    found = set(terms(text))
    # The WHO's exports have "Display Value", "Numeric" and "FactValueNumeric".
    return bool(found - {"display", "fact"}) and found <= VALUE | TOTAL | CUMULATIVE | NEW | {"display", "fact"}


def mentions_value(text: str) -> bool:
    return bool(
        set(terms(text)) & (VALUE - {"n", "nr", "number", "observed"} | TOTAL | CUMULATIVE | {"freq", "frequency"})
    )


def is_sum(text: str) -> bool:
    """The label of a row or column that adds up the others."""
    found = words(text)
    return bool(found) and len(found) <= 3 and (found[0] in SUMS or found[-1] in TOTAL)


def is_whole(text: str) -> bool:
    """A label that can only mean everyone: "Total" or "All ages", but not "Total North" or "All Saints"."""
    found = set(words(text))
    whole = SUMS - {"subtotal", "average", "mean"} | word_set(
        "world global worldwide national nationwide statewide ambos"
    )
    rest = word_set("grand general sexes genders groups group regions areas counties persons people cases los las the")
    return bool(found & whole) and not found - whole - rest - STRATA - frozenset().union(*PLACES)


def event(text: str) -> str:
    """The series that a date or an outcome in a line list belongs to."""
    found = set(terms(text))
    return next((series for series in ("deaths", "recovered") if found & SERIES[series]), "")


def dates_admission(text: str) -> bool:
    """Whether a line list's column of dates is for going into hospital."""
    found = set(terms(text))
    other = found & (SERIES["icu"] | word_set("visit exit left end")) or event(text)
    return bool(found & (SERIES["hospitalised"] | {"interna"}) or re.search("admi(t|ss)", folded(text))) and not other


def series_and_rest(text: str) -> tuple[frozenset[str], frozenset[str]]:
    """The series that a header's words name, however loosely, and its other words."""
    found = frozenset(map(english, words(text)))
    named = frozenset(series for series, names in SERIES.items() if found & names)
    return named, found.difference(*SERIES.values())


def date_preference(text: str) -> int:
    """Among several date columns, the lowest wins: a period's end, then the day of the report, then other days."""
    name = folded(text)
    if re.search(r"birth|naissance|nacimiento|nascimento|nascita|geburt|outcome|^dob$", name) or is_load_time(text):
        return 5
    if event(text):
        return 4
    if re.search(r"expos|travel|infection|source|contact|arriv|vaccin|quarant|isolat", name) or dates_admission(text):
        return 3
    if period_edge(text) == "end":
        return -1
    if re.search(r"rep|confirm|notif|melde|diagnos|declar|確定|公表|報告|通報|判明|확진", name):
        return 0
    return 1 if set(words(text)) <= DATE - {"timestamp"} | DAY else 3 if "timestamp" in name else 2


def is_disease(text: str) -> bool:
    """A disease's name with no word for a series, or the header of a column of them."""
    found = set(terms(text))
    named = found & (DISEASES | SUBJECT - VARIABLE | COVID - {"2", "19"})
    return bool(named) and not any(found & names for names in SERIES.values())


def reporting_flag(text: str) -> bool | None:
    """What "yes" means under a header that marks days without reporting: that there was a report, or was none."""
    found = set(terms(text))
    if found & word_set("missing unreported nodata noreport gap imputed nonreporting notreported"):
        return False
    if found & word_set("reported reporting report reports update updated available observed published submitted data"):
        return not found & word_set("no not non without")
    return None

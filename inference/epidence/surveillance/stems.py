"""Inflected and shortened words of headers, in many languages, brought to one English word each."""

import re

# Without accents. A stem is open-ended only where no place's name begins with it: not "mort", for Morton.
_FORMS = {
    "deaths": r"fatal|fatals|dths?|dies|deceas\w+|fallec\w*|falec\w+|defunc\w+|muert[aeo]s?|mort[ae]|mortas|obit"
    r"|decedut\w|deced(ee|ees|at\w*)|decese|(ver|ge)storben\w*|todesf\w+|sterbef\w+|overle(den\w*|dene)|overlijden\w*"
    r"|sterfte|sterfgeval|doden|d[oø]d[ae]|d[oø]ds(fall|fald)\w*|avlid\w+|kuol(leet|leita|emat|lut)|umrt\w+|zemrel\w+"
    r"|zgon(ow|u)?|zmar[lł]\w+|umrl\w+|preminul\w+|smrti|elhunyt\w*|halal(eset|ozas)\w*|olum(ler|u)?|vefat\w+|kematian"
    r"|wafat|surmad",
    "recovered": r"heal|cures?|rcvd|recov|recovs|recuper[ae]\w*|curad[ao]s?"
    r"|gueri(e|es)?|retabli\w*|guarit\w|dimess\w"
    r"|genes(ene[nr]|ungen)"
    r"|herstel(d|de|den)|genezen|tillfriskn\w+|friskmeld\w+|helbredte|parantun\w+|vyl(ec|iec)en\w+|uzdraven\w+"
    r"|(wy|o)zdrow\w+|ozdrav\w+|oporavljen\w+|izlijecen\w+|vindecat\w*|gyogyult\w*|iyiles\w+|kesembuhan|pulih",
    "admissions": r"admit|admis|admisiones|admissoes|admissao|ingreso|ingresad\w+|internacao|(ziekenhuis)?opnames?"
    r"|opgenomen|ziekenhuisopnamen|(ny)?indl(agte|æggelser)|innleggelser|inlaggningar|przyjecia|prijat\w+|prijmy"
    r"|yat[iı]s(lar)?|einweisungen",
    "hospitalised": r"hospitalisierung|hospitalizovan\w+|hospitalizad[ao]s?|hospitalisees|hospitalizowan\w+",
    "hosp": r"hospit|hosps",
    "confirmed": r"confirmad[ao]s?|confirmee?s?|confermat\w|confirmat[ei]|confirmations|cnf|bestae?tigte\w"
    r"|bevestigd\w*|bekr(a|æ|e)ft\w+|vahvistet\w+|potvr[dzđ]\w+|potwierdz\w+|potrjen\w+|igazolt|(ter)?konfirmasi",
    "cases": r"infect(ion|ad[ao]s?|es)|contagiad\w+|contagio|positiv[ao]|positivas|positie(f|ve)"
    r"|pozitiv\w+|infiziert\w*"
    r"|erkrankungen|besmet\w*|smittede|smittade|smittetilfeller|tilf(elle|ælde)r?|sjukdomsfall|tartun(nat|toja)"
    r"|tapaukset|nakazen\w+|pripad\w*|przypadk\w+|zakazen\w+|zarazen\w+|slucaj\w+|okuzen\w+|cazuri|fertozott\w*"
    r"|penderita|esetszam|vakalar\w*",
    "tests": r"testov|testy|testu|testow|testiranj\w*|testead\w+|testad\w+|getest\w*|tester",
    "new": r"nuev[ao]|nov[ao]|nouveau|diari[ao]|nieuwe?|nya|nye"
    r"|nowe|nowych|novych|denn[eiy](ch)?|yeni|gunluk|baru|harian",
    "cumulative": r"acumulad[ao]|cumulatieve|kumulativ\w+|kumulovan\w+|skumulowan\w+|narastajaco",
    "total": r"totaal|celkem|celkom|celkov\w+|ukupno|skupaj|razem|toplam",
    "number": r"liczba|broj|stevilo|say[iı]s[iı]|jumlah|antall|cant|numar"
    r"|aantal|conteo|recuento|quantidade|qtde?|effectif|freq|frequency",
    "date": r"dato|tarih|tarikh|pvm|paivamaara",
}
_PATTERN = re.compile("|".join(f"(?P<{word}>{forms})" for word, forms in _FORMS.items()))


def english(word: str) -> str:
    """The English for a word, or the word itself."""
    match = _PATTERN.fullmatch(word)
    return match.lastgroup or word if match else word

"""The words that headers are made of, by what they mean, in many languages."""

import re


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


ADMITTED = word_set("admissions admission admitted admits adm ingresos ingressi ingresados aufnahmen internacoes")
STAYS = word_set(
    "hospitalisations hospitalizations hospitalization hospitalisation hospitalizaciones hospitalisierungen"
)
# In order of precedence: "confirmed deaths" are deaths, and "active cases" are active.
SERIES = {
    "deaths": word_set(
        "deaths death dead died deceased fatalities deces decede decedes mort morts dc muertes muertos fallecidos"
        " fallecimientos defunciones decesos obitos obito mortes mortos deceduti decessi morti decesso todesfalle"
        " todesfaelle todesfall tote verstorbene verstorben gestorben gestorbene sterbefalle"
        " mortality mortalities avlidna umrti zgony overleden sterfgevallen meninggal vefat"
    ),
    "recovered": word_set(
        "recovered recoveries recovery discharged discharges discharge cured healed gueris guerisons guerison"
        " retablis recuperados recuperaciones recuperacion curados altas alta guariti dimessi genesene genesen geheilt"
        " geheilte released survivors recover resolved vylecenych sembuh iyilesen"
    ),
    "icu": word_set(
        "icu intensive reanimation rea uci uti intensiva intensiv intensivstation intensifs intensivos cti"
    ),
    "hospitalised": ADMITTED
    | STAYS
    | word_set(
        "hospitalised hospitalized hospital hosp hospitalises hospitalizados inpatients"
        " internados ospedalizzati ricoverati hospitalisiert hospitalisierte"
    ),
    "active": word_set("active actifs actif activos ativos attivi attualmente aktive aktiv prevalence bed"),
    "confirmed": word_set(
        "confirmed cases case conf confirm positive positives infections infected incidence cas confirmes positifs"
        " casos confirmados positivos contagios infectados casi confermati positivi contagi contagiati falle faelle"
        " fall fallzahl fallzahlen bestatigte bestaetigte bestatigt infektionen infizierte erkrankte notifications"
        " nakazenych detections kasus vaka gevallen besmettingen zachorowania przypadki sick malades enfermos"
    ),
}
CONFIRMED = word_set("confirmed conf confirm confirmes confirmados confirmado confermati bestatigte bestaetigte")
CUMULATIVE = word_set(
    "cumulative cumulated cum cumul cumule cumules cumulees cumulatif acumulado acumulados acumuladas cumulativo"
    " cumulativi cumulati kumulativ kumulative kumuliert kumulierte accumulated acum cumu ncumul kum todate"
    " kumulativni kumulatif cumulatief"
)
TOTAL = word_set("total totals tot totaux totale totales totais totali gesamt insgesamt summe gesamtzahl sum totalt")
NEW = word_set(
    "annual yearly"
    " new newly daily weekly monthly today incident incidence increase nouveaux nouvelles quotidiens quotidien nuevos"
    " nuevas diarios diarias novos novas nuovi giornalieri neue neu neuer taglich tagliche taeglich inc incid"
)
NOW = word_set("pacientes pazienti patienten") | word_set(
    "active current currently now patients inpatients census occupancy occupied in aktuell actuellement"
)
COVID = word_set("covid covid19 19 sars cov 2 coronavirus corona")
DISEASES = word_set(
    "dengue measles cholera ebola evd influenza flu mpox monkeypox malaria zika chikungunya pertussis rubella mumps"
    " rsv mers polio typhoid diphtheria plague lassa chickenpox varicella tuberculosis hepatitis meningitis grippe"
    " sarampion rougeole masern colera disease ili ari sari tb hiv hfmd smallpox marburg norovirus h1n1"
    " paludisme sarampo leptospirosis salmonella salmonellosis campylobacter shigellosis scarlet scarlatina whooping"
    " coqueluche syphilis gonorrhea gonorrhoea chlamydia lyme leishmaniasis brucellosis legionellosis rotavirus"
    " rabies tetanus scabies diarrhoea diarrhea dysentery varicela hantavirus oropouche dbd"
)
FILLER = COVID | word_set(
    "number numbers no num n nb nr count counts cnt of the in to date due reported lab laboratory patients people"
    " persons current currently care nombre de des du en numero di da anzahl zahl der soins terapia cuidados s"
    " attributable attributed associated related notified with from involving value antal pocet aantal overall official"
)
UNCONFIRMED = word_set(
    "suspected suspect susp probable prob possible sospetto sospechosos suspeitos suspects probables provaveis"
    " unconfirmed discarded descartados pui"
)
POSITIVE = word_set("positive positives cases confirmed")
PARTS = word_set(
    "imported importados importes importati travel travellers travelers local locally autochthonous autoctonos hcw"
    " hcws workers staff asymptomatic severe graves breakthrough pregnant pediatric paediatric children male males"
    " female females men women unvaccinated reinfections"
)
TESTS = word_set(
    "tests test tested testing tamponi testati negative negatives samples specimens spec pruebas testes negatif"
    " neg negatifs negativo negativos negativi"
)
NOT_A_COUNT = word_set(
    "per rate rates ratio million 100k 100000 100 percent pct percentage share smoothed avg average mean rolling"
    " excess id taux tasa taxa tasso inzidenz variazione biweekly beds change growth fatality cfr proportion"
    " positivity median ma ma7 7ma 7dma moving prop perc 1m capita lat latitude long lon lng longitude index"
    " expected estimated predicted lower upper doses vaccinated vaccinations contacts incomplete"
    " porcentaje porcentagem percentual pourcentage percentuale prozent anteil promedio moyenne quantile horizon max"
    " thousands millions 000s rainfall precipitation temperature temp humidity tmax tmin tavg"
    " net capacity vacant leitos camas lits betten ocupacao ocupacion"
)
DATE = word_set(
    "date dates datum fecha data daterep timestamp datetime time dt meldedatum refdatum berichtsdatum tanggal"
)
DAY = word_set("day days jour dia giorno tag t")
WEEK = word_set(
    "week weeks wk epiweek isoweek yearweek semaine semana settimana woche kw kalenderwoche meldewoche weekofyear"
    " semanas yrwk yearwk vecka veckonummer uge uke viikko tydzien tyden hafta minggu"
)
FORTNIGHT = word_set("biweek biweeks fortnight fortnights quincena quinzena quinzaine")
MONTH = word_set("month mois mes mese monat bulan maand manad miesiac thang yearmonth")
YEAR = word_set("year yr annee ano anno anio jahr meldejahr tahun jaar rok vuosi yyyy")
YEARS = r"(?:18|19|20)\d\d"
START = word_set(
    "start starting begin beginning begins commencing debut inicio inicial inizio ini beginn min from first desde von"
)
END = word_set("end ending ended ends fin final fim fine ende max until till last hasta bis through to")
LOAD = word_set(
    "update updated updates extract extracted extraction load loaded download downloaded stand datenstand modified"
    " created creation edit edited retrieved ingested ingestion scraped accessed export exported refresh refreshed"
    " generated checked version issue snapshot vintage asof upload uploaded import imported etl run processed"
    " actualizacion"
)
PLACES = (
    word_set("country countries nation entity location pays pais paese nazione stato land staat"),
    word_set("region regiao regione area zone place territory jurisdiction geography"),
    word_set(
        "state states province provincia estado uf bundesland kanton canton ccaa departamento departement"
        " prefecture governorate oblast admin1 adm1 prname"
    ),
    word_set(
        "county admin2 adm2 district lga city town municipality municipio comune commune ville ciudad landkreis kreis"
        " borough comuna distrito"
    ),
)
# These add up to a wider place. But a list of people that has one is still read without a region.
LOCALITIES = word_set(
    "locality localidad localidade village parish suburb bezirk gemeinde gemeente kommun kommune okres powiat barrio"
    " bairro neighborhood neighbourhood kabupaten kecamatan upazila subdistrict subcounty woreda chiefdom township"
    " provincie provinsi wojewodztwo kraj fylke"
)
ANY_PLACE = word_set("entity location region regiao regione area zone place territory jurisdiction geography")
CODES = word_set(
    "code codes id iso iso2 iso3 fips cod codigo codice who uid pcode abbreviation abbr geoid ibge nuts postcode zip"
    " zipcode zcta plz ubigeo kod"
)
SEXES = word_set("sex gender sexe sexo sesso geschlecht genero pohlavi geslacht")
STRATA = SEXES | word_set("age ages edad idade eta alter altersgruppe agegroup vek leeftijd umur etario etaria faixa")
VARIABLE = word_set("indicator variable series measure metric type status category indicateur indicador tipo kennzahl")
SUBJECT = word_set("disease pathogen virus condition maladie enfermedad krankheit indicator variable metric measure")
SOURCE = word_set("source sources fuente fonte quelle provider publisher agency")
LEVEL = word_set("level granularity granularite nivel niveau ebene resolution")
REMARK = word_set(
    "note notes comment comments remark remarks footnote footnotes url link hash hour notas creator editor globalid"
)
VALUE = word_set(
    "value values count counts n nr number valeur valor valore wert anzahl nombre observation observed obs cantidad"
    " num antal aantal pocet numeric entries"
)
SUMS = TOTAL | word_set("all subtotal overall both average mean tous todos tutti alle ensemble somme suma soma")
KNOWN = frozenset().union(
    *SERIES.values(),
    *PLACES,
    *(CUMULATIVE, TOTAL, NEW, FILLER, DISEASES, UNCONFIRMED, TESTS, NOT_A_COUNT, DATE, DAY, WEEK, MONTH),
    *(YEAR, START, END, LOAD, CODES, STRATA, VARIABLE, SOURCE, VALUE, word_set("name group epi mmwr report")),
)
# Most words of three letters would be found by chance: "reader" is not the French "rea" and the German "der".
GLUED = frozenset(word for word in KNOWN if len(word) > 3) | word_set(
    "new cum num tot icu day end age sex epi iso flu avg"
)
# Languages in other scripts, whose words are found within a header.
_TRANSLATIONS = {
    "confirmed": "(?:确诊|確診|確定)(?:病例)?|病例|[发發]病(?=人?[数數])|(?:報告|患者)(?=数)"
    "|환자(?=수)|заболе[вл]\\w+|ca (?:mắc|nhiễm)"
    "|陽性者?|感染者|확진자?|зара[жз]\\w+|случа\\w+|випадк\\w+|підтверджен\\w+"
    "|κρο[υύ]σμ\\w+|θετικ\\w+|ผู้ติดเชื้อ|ผู้ป่วย|(?:ال)?[إا]صابات|מאומתים",
    "deaths": "死亡(?:病例|者)?|死者|사망자?|смерт(?:ей|и)|умер\\w+|померл\\w+|починал\\w+"
    "|tử vong|θ[αά]ν[αά]τ\\w+|(?:ผู้)?เสียชีวิต|(?:ال)?وفيات|נפטרים",
    "recovered": "治愈|治癒|出院|退院者?|回復者?|완치자?|격리해제|выздоров\\w+|одужал\\w+|излекуван\\w+",
    "hospitalised": "(?:入院|住院)(?:患者|者)?|입원(?:환자)?",
    "cumulative": "累[计計积積]|누적|συνολικ\\w+|สะสม",
    "new": "新增|新規|単日|신규|\\bν[εέ](?:α|οι)\\b|รายใหม่",
    "current": "现有|現有|现存|現在",
    "suspected": "疑似|의심",
    "tests": "检测|檢測|検査|검사|тест\\w*",
    "imported": "(?:境外)?(?:输入|移入)|해외유입",
    "severe": "重症者?|위중증",
    "dengue": "登革[熱热]|뎅기열",
    "influenza": "流感|インフルエンザ|인플루엔자",
    "measles": "麻疹|홍역",
    "rate": r"率|[률율]\b",
    "date": "日期|(?:發病|通報|研判|報告|公表|確定)日|日付|年月日|날짜|일자"
    "|дата|ngày|ημερομην[ιί]α|วันที่|(?:ال)?تاريخ|תאריך",
    "year": "年份|年度|\\b年\\b|연도|^год$|^năm$|^år$",
    "month": "月份|\\b月\\b|\\b월\\b|^месяц$",
    "week": "年[週周]|週別|\\b[週周]次?\\b|\\b주차?\\b|^неделя$|^tuần$",
    "age": "年代|年齢|年齡[層別]?|年龄|나이|연령|возраст|ηλικ[ιί]α",
    "sex": "性[別别]|성별|φ[υύ]λο",
    "province": "都道府県名?|縣市|省份|시도|область",
    "city": "市区町村名?|鄉鎮|村里|城市",
    "residence": "居住",
    "code": "\\w*(?:コード|代码|代碼|코드)",
    "flag": "フラグ",
    "link": "链接\\d?",
    "notes": "備考|备注|비고",
    "number": "人?[数數]",
}
FOREIGN = re.compile("|".join(f"(?P<{word}>{forms})" for word, forms in _TRANSLATIONS.items()), re.IGNORECASE)
# Without Georgia, which is also a country.
US_STATES = word_set(
    "alabama alaska arizona arkansas california colorado connecticut delaware florida hawaii idaho illinois indiana"
    " iowa kansas kentucky louisiana maine maryland massachusetts michigan minnesota mississippi missouri montana"
    " nebraska nevada newhampshire newjersey newmexico newyork northcarolina northdakota ohio oklahoma oregon"
    " pennsylvania rhodeisland southcarolina southdakota tennessee texas utah vermont virginia washington"
    " westvirginia wisconsin wyoming"
)

"""What the words in a header or label mean, in the languages of European utilities."""

import re
from enum import Enum, auto
from functools import lru_cache

from core.tabular.cells import plain_name


class Word(Enum):
    DISTRICT = auto()
    SITE = auto()
    CHANNEL = auto()
    UNIT = auto()
    QUALITY = auto()
    REMARK = auto()
    EXTREME = auto()
    MEAN = auto()
    HIGH_OR_LOW = auto()  # an extreme, or a part of town
    PRESSURE = auto()
    OTHER = auto()  # a quantity that is neither water passed nor its pressure
    REGISTER = auto()
    TOTAL = auto()
    USE = auto()  # water, but not a district's inflow
    FLOW = auto()
    VOLUME = auto()
    VALUE = auto()
    METER = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    TIME = auto()
    START = auto()
    END = auto()
    FILLER = auto()


# Patterns of whole words, in lower case and without accents. The first that fits counts. `.*`
# allows for compounds, and a dot for a Polish letter in a file that is not UTF-8.
_PATTERNS = {
    Word.DISTRICT: "district(name|id)?|dma(name|id)?|distri(to|kt)|distretto|(druck|mess)?zone"
    "|zona?|se[ck]?tor|settore|secteur|sektori|zmc|bezirk|.*gebie[td]|wijk|strefa|.*omra[dt]e|sone"
    "|alue",
    Word.SITE: "site(name|id)?|sit[ei]?o|station|stazione|estaci?[oa][no]|stacja|asema|location"
    "|locatie|lo[ck]al(izacja|izacao)?|ubicacion|lieu|ort|standort|mess(stelle|punkt|ort)|anlage"
    "|meet(punt|locatie)|m[a]le?(punkt|sted)|mat(punkt|plats)|plats|sted|kohde|mittauspiste|point"
    "|p[ou]nto|punkt|obiekt|tag(name|navn|namn)|logger|sensor|sensore|capteur|measurement",
    Word.CHANNEL: "channel|canale?|kana+l|kana.|kanava|voie|paramet(er|re|ro|ri|r)"
    "|variab(le|ile|el)|field|quantity|(mess)?gro(ss|ess)e|grandeur|grandezza|grandeza|magnitud"
    "|grootheid|suure",
    Word.UNIT: "units?|uom|unita|unite|unidade?s?|(mass)?einheit|eenheid|jednostka|enhe[td]"
    "|yksikko",
    Word.QUALITY: ".*status|.*[kq][uvw]alit(y|e|a|at|aet|eit|et)(s?[ck]ode?)?|calidad|qualidade"
    "|jako...?|laatu|tila|valid(ity|ita|ite|ez|ade|e|o|ated|a[dt][oa])?(code)?|gultig(keit)?"
    "|geldig(heid)?|state|stato|estado|statut|etat|zustand|gute|flags?|opc"
    "|errors?|errore|erreur|erro|fault|fehler|fout|invalid|bad|qualification|b[l3][a1]d"
    "|plausibil.*|betrouwbaarheid|fiabili.*|affidabilita",
    Word.REMARK: "not[ea]s?|.*[ck]omm?ent.*|remarks?|remarques?|.*merk(ung|ing|nad|ning).*"
    "|observa.*|uwagi|huom.*|events?|alarms?|alarme|weekday|wochentag|week|woche|semaine|semana",
    Word.EXTREME: "q?(min|max|maks)(imum|imal.*|imo|ima|imi|i|ymaln.|alne|wert)?|.*(min|max)imum"
    "|peak|lowest|highest|massim[ao]|stddev|stdev|laagste|hoogste|lagsta?|hogsta?"
    "|(min|max|maks)(i|imi|imum)?(flow|flode|durchfluss|debiet|virtaama|va?erdi|varde|waarde)"
    "|(min|max)imaal|mindest.*|hochst.*|spitze.*|lavest.*|ho[jy]est.*|(kleinst|grosst)wert"
    "|pienin|suurin|naj(ni|wy).sz[ya]",
    Word.HIGH_OR_LOW: "high|low|hi|lo|yuksek|du[sþ]uk",
    Word.MEAN: "q?(mean|avg|ave|average|med|medi[ao]|moy|moyen(ne)?|mittel(wert)?|gem|sr)|promedio"
    "|mittlerer?|durchschnitt.*|gemiddeld.?|.redni.?|medel.*|middel.*|gj?ennom?snitt?|gennemsnit"
    "|snitt|gns|keskiarvo|mw",
    Word.PRESSURE: "press(ure|ion|ione|ao)?|pres|presion|.*druck|.*druk|ci..?nienie|.*tryc?kk?"
    "|.*paine",
    Word.OTHER: ".*temp|.*temperat.*|lampo(tila)?|humid.*|h?umid.*|humedad|.*feucht.*|.*vocht.*"
    "|wilgotn.*|.*fu[gk]t.*|.*kosteus|rain(fall)?|precip.*|pioggia|lluvia|pluie|pluvio.*|chuva"
    "|regen|niederschlag|neerslag|opady?|nederbord|nedbor|regn|sade(maara)?|wind(speed)?|vento?"
    "|viento|weather|solar|batt?|batt?er[iy].*|akku|accu|pile|paristo|volt(age|aje|s)?|tension[e]?"
    "|tensao|.*spann(ung|ing)|spa?enning|spaending|napi.cie|jannite|signal.*|segnale|senal|sinal"
    "|sygna.|rssi|snr|level|livello|nivel|niveau|niva|pegel|(full|wasser|water)stand|peil|poziom"
    "|depth|head|c?h?lor(ine|o|e)?|chloor|kloo?ri?|turbid.*|torbid.*|trubung|troebel.*|m.tno...?"
    "|ph|conductiv.*|conducib.*|condutiv.*|leitfahig.*|velocit.*|speed|vitesse|power"
    "|energ(y|ie|ia)|rpm|cost|price|lat(itude)?|lon(gitude)?|samples|air|atmos.*|baro.*"
    "|regen(menge|hohe)|(niederschlag|neerslag|nederbord|nedbor).*|regnma?e?ngde?"
    "|direction|richtung|setpoint|sollwert|consign[ae]|forecast|position|opening"
    "|sun(shine)?|sonnen(stunden|schein.*)|zon(uren|neschijn)|ensoleillement|(ir)?radia[ctz].*"
    "|.*stra+h?l(n?ing|ung)|[hi]y?grometri.|oborin[ae]",
    Word.REGISTER: "(meter)?reading|register|totali[sz].*|lettura|lectura|leitura|releve|index"
    "|.*(zahler|zaehler|meter|teller|maler|maaler)stand|stand|.*stallning|summenzahler|odczyt"
    "|wskazanie|stan|.*lukema|a?c+umul.*|kumul.*|counter",
    Word.TOTAL: "tot|tota+l[est]?|sum(me|ma|a)?|som(me|ma|a)?|gesamt.*|razem|yhteensa|ialt"
    "|ensemble|samlet|overall|complessiv[oa]|insgesamt|ogo.em|.acznie",
    Word.USE: "billed|fattur.*|consum.*|loss(es)?|leak.*|perdit.|mnf|night.*|nottur.*",
    Word.FLOW: "(net)?(in)?flow(rate)?|q|portata|.*debie?t|caudal|cabal|vazao|.*(durch|zu)fluss.*"
    "|volumenstrom|zulauf|einspeisung|przep.yw|.*flode|.*vann?d?foring|.*virtaama|virtaus|prutok"
    "|doorstroming|afluencia|protok|pretok",
    Word.VOLUME: "volum(e|en|i)?|volym|.*menge|obj.to...?|hoeveelheid|ma?engde|.*verbrauch"
    "|verbruik|consommation|zu.ycie|forbru[gk](ning)?|kulutus",
    Word.VALUE: "values?|val|valor[ei]?|valeur|(mess)?wert|(meet)?waarde|warto...?|v[a]rde|va?erdi"
    "|arvo|mesure|misura|medida|pv|column",
    Word.METER: "meter|contatore|contador|compteur|zahler|zaehler|teller|licznika?|wodomierza?"
    "|matare|maler|mittari|hidrometro",
    Word.YEAR: "year|yr|yyyy|anno|ano|annee|an|jahr|jaar|rok|a+r|vuosi",
    Word.MONTH: "month|mese?|mois|monat|maand|miesi.c|ma+n[ae]d|kuukausi|kk",
    Word.DAY: "day|giorno|dia|jour|tag|dag|dzie.|paiva|pvm|dat[aeo]|datum|fecha|paivamaara",
    Word.HOUR: "(from|to|start|end)?hours?|hr?|hh|he|or[ae]|horas?|heures?|.*stunde|std|uhr|.*uur"
    "|godz(ina)?|timm?e|tunti|kl|klo",
    Word.TIME: "time(stamp)?|(uhr)?zeit.*|tijd.*|czas|tid(spunkt|punkt)?|.*aika|horodat.*|orario"
    "|klo[ck]k.*|period[eo]?|interval.*|slot",
    Word.START: "from|start|begin.*|von|ab|van|desde|inicio|inizio|dalle|debut|od|fra|fran|alku",
    Word.END: "to|until|ende?|ending|stop|bis|eind.*|hasta|ate|fine?|fim|alle|till?|slut+|loppu",
    Word.FILLER: "name|nom|nome|nombre|naam|nazwa|navn|namn|nimi|id|no|nr|number|code|codice"
    "|codigo|of|de|del|di|do|du|der|in|rate|net|water|instant.*|momentan.*|type|tipo|typ|en",
}
# Czech and Slovak, Hungarian, Romanian and Turkish; extremes and means in Cyrillic and Greek too.
# Brackets hold what a letter becomes in a file that is not UTF-8.
_EASTERN_PATTERNS = {
    Word.DISTRICT: "pasmo|oblast|okrsek|korzet|ovezet|bolge(si)?",
    Word.SITE: "m[ie]sto|stanic[ea]|objekt|lokalita|allomas|merohely|statie|[iy]stasyon|nokta",
    Word.CHANNEL: "veli[ce]ina|csatorna|marime",
    Word.UNIT: "jednotka|(mertek)?egyseg|unitate|birim",
    Word.QUALITY: "platnost|chyba|porucha|minoseg|allapot|ervenyes(seg)?|hiba|calitate|stare"
    "|eroare|kalite|durumu?|gecerli(lik)?|hata|ar[iy]za",
    Word.REMARK: "poznamk[ay]|megjegyzes|ac[iy]klama",
    Word.EXTREME: "nej(ni|vy|men|vet)[zs]?si|legkisebb|legnagyobb|(min|max)im|asgari|azami"
    "|мин(им.*)?|макс(им.*)?|ελαχιστ.|μεγιστ.",
    Word.MEAN: "q?prum(er.*|ir.*)?|priemer.*|atlag(os)?|medi[eu]|ortalama|средн.*|μεση",
    Word.PRESSURE: "tlak|.*nyomas|presiune|bas[iy]nc[iy]?",
    Word.OTHER: "teplota|vlhkost|[sz]razky|hladina|nap[ei]ti|zakal|.*homerseklet|paratartalom"
    "|csapadek|.*szint|feszultseg|s[iy]cakl[iy]k|nem|ya[gð][iy][sþ]|seviye(si)?|pil|aku|gerilim"
    "|bulan[iy]kl[iy]k",
    Word.REGISTER: "stav|ode[ce]et|.*oraallas|meroallas|endeks|okuma",
    Word.TOTAL: "celk[eo]m|sou[ce]et|spolu|osszes(en)?|toplam",
    Word.FLOW: "prietok|natok|p[ro]itok|terfogataram|.*vizhozam|.*aramlas|debi(si)?",
    Word.VOLUME: "objem|mnozstv[io]|spot[ro]eba|terfogat|mennyiseg|hacim|tuketim",
    Word.VALUE: "hodnota|ertek|valoare|de[gð]er",
    Word.METER: "vodom[ei]ru?|vizmero|contor|sayac",
    Word.YEAR: "ev|anul|y[iy]l",
    Word.MONTH: "m[ei]sic|mesiac|honap|luna|ay",
    Word.DAY: "den|nap|zi(ua)?|gun|tarih",
    Word.HOUR: "hod(ina)?|saat",
    Word.TIME: "[ce]as|ido(pont)?|timp|zaman",
    Word.START: "zacatek|kezdet|ba[sþ]lang[iy]c",
    Word.END: "konec|vege|biti[sþ]",
    Word.FILLER: "nazev|okamzit[ya]|anl[iy]k",
}
_MEANINGS = [
    (re.compile(pattern), word)
    for patterns in (_PATTERNS, _EASTERN_PATTERNS)
    for word, pattern in patterns.items()
]
_TOKEN = re.compile(r"[A-Z]+(?![^\W\d_])|[A-Z]+(?=[A-Z][a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")
_CAPITALS = re.compile(r"[^\W\d_]+|\d+")
_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i"})
_LONGEST = 200

# What is left of a name without these says where it was measured.
MEASURES = frozenset(
    {Word.EXTREME, Word.MEAN, Word.PRESSURE, Word.OTHER, Word.REGISTER, Word.TOTAL, Word.USE}
    | {Word.FLOW, Word.VOLUME, Word.VALUE, Word.METER, Word.QUALITY, Word.FILLER}
)


def _tokens(text: str) -> list[re.Match[str]]:
    """A title such as "FromHour" is two words, and "PRESSÃO" is one."""
    text = text[:_LONGEST]
    return list((_CAPITALS if text.isupper() else _TOKEN).finditer(text))


@lru_cache(maxsize=2**14)
def _meaning(token: str) -> Word | None:
    plain = plain_name(token).translate(_UNACCENTED)
    return next((word for pattern, word in _MEANINGS if pattern.fullmatch(plain)), None)


@lru_cache(maxsize=2**14)
def meanings(text: str) -> tuple[Word | None, ...]:
    """Of each word in turn; None for a word that is not known, such as a place."""
    return tuple(_meaning(token[0]) for token in _tokens(text))


def says(text: str, *words: Word) -> bool:
    return any(word in words for word in meanings(text))


def says_only(text: str, *words: Word) -> bool:
    """Whether it has one of the words, and nothing else that matters."""
    return says(text, *words) and set(meanings(text)) <= {*words, Word.FILLER}


@lru_cache(maxsize=2**14)
def place_words(text: str) -> frozenset[str]:
    """{"north"} for "North flow, mean"; empty for a name that only says what is measured."""
    return frozenset(
        plain_name(token[0]) for token in _tokens(text) if _meaning(token[0]) not in MEASURES
    )


def without(text: str, word: Word) -> str:
    for token in reversed(_tokens(text)):
        if _meaning(token[0]) is word:
            text = text[: token.start()] + text[token.end() :]
    return " ".join(re.sub(r"\(\s*\)|\[\s*\]", "", text).split()).strip(" _-.,:/")

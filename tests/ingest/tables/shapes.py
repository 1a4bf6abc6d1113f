"""Two days of known flows, and the words of many languages to write them in."""

import math
import random
from datetime import datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
import xlsxwriter

from ingest.tables.options import TableOptions
from ingest.tables.reader import read_table
from tests.support.sheets import save

ZONE = ZoneInfo("Europe/Berlin")
START = datetime.fromisoformat("2024-05-13")
HOURS = [START + timedelta(hours=hour) for hour in range(48)]

_FIELDS = (
    "time date hour year month day start end flow pressure temperature humidity battery total"
    " register site channel value unit status good bad least mean most failure"
)
_WORDS = {
    "en": "Timestamp,Date,Hour,Year,Month,Day,FromHour,ToHour,Flow,Pressure,Temperature,Humidity,"
    "Battery,Total,Totaliser,TagName,Channel,Value,Units,Status,Good,Bad,Min,Mean,Max,I/O Timeout",
    "de": "Zeitstempel,Datum,Stunde,Jahr,Monat,Tag,Von,Bis,Durchfluss,Druck,Temperatur,"
    "Luftfeuchte,Batterie,Gesamt,Zählerstand,Messstelle,Kanal,Wert,Einheit,Qualität,Gut,Schlecht,"
    "Minimum,Mittelwert,Maximum,Störung",
    "fr": "Horodatage,Date,Heure,Année,Mois,Jour,Heure début,Heure fin,Débit,Pression,Température,"
    "Humidité,Pile,Total,Index,Point de mesure,Voie,Valeur,Unité,État,Bon,Mauvais,mini,moyen,maxi,"
    "Défaut com",
    "es": "Fecha y hora,Fecha,Hora,Año,Mes,Día,Hora inicio,Hora fin,Caudal,Presión,Temperatura,"
    "Humedad,Batería,Total,Totalizador,Estación,Variable,Valor,Unidad,Calidad,Buena,Mala,mínimo,"
    "medio,máximo,Fallo comunicación",
    "pt": "Data/Hora,Data,Hora,Ano,Mês,Dia,Hora início,Hora fim,Vazão,Pressão,Temperatura,Umidade,"
    "Bateria,Soma,Leitura,Local,Grandeza,Valor,Unidade,Estado,Bom,Mau,mínima,média,máxima,"
    "Sem dados",
    "it": "Data e ora,Data,Ora,Anno,Mese,Giorno,Dalle,Alle,Portata,Pressione,Temperatura,Umidità,"
    "Batteria,Totale,Totalizzatore,Impianto,Canale,Valore,UdM,Stato,Buono,Errato,minima,media,"
    "massima,Guasto",
    "nl": "Tijdstip,Datum,Uur,Jaar,Maand,Dag,VanUur,TotUur,Debiet,Druk,Temperatuur,"
    "Luchtvochtigheid,Accu,Totaal,Meterstand,Locatie,Grootheid,Waarde,Eenheid,Kwaliteit,Goed,"
    "Slecht,min,gem,max,Storing",
    "pl": "Czas,Data,Godzina,Rok,Miesiąc,Dzień,Od,Do,Przepływ,Ciśnienie,Temperatura,Wilgotność,"
    "Bateria,Razem,Stan licznika,Obiekt,Kanał,Wartość,Jednostka,Jakość,Dobra,Zła,min,średni,maks,"
    "Brak",
    "sv": "Tidpunkt,Datum,Timme,År,Månad,Dag,Från,Till,Flöde,Tryck,Temperatur,Luftfuktighet,"
    "Batteri,Summa,Mätarställning,Mätplats,Kanal,Värde,Enhet,Kvalitet,Bra,Dålig,min,medel,max,"
    "Givarfel",
    "fi": "Aikaleima,Päivämäärä,Tunti,Vuosi,Kuukausi,Päivä,Alku,Loppu,Virtaama,Paine,Lämpötila,"
    "Kosteus,Akku,Yhteensä,Mittarilukema,Kohde,Suure,Arvo,Yksikkö,Laatu,Hyvä,Huono,min,keskiarvo,"
    "maks,Ei yhteyttä",
    "cs": "Čas,Datum,Hodina,Rok,Měsíc,Den,Od,Do,Průtok,Tlak,Teplota,Vlhkost,Baterie,Celkem,"
    "Stav vodoměru,Místo,Veličina,Hodnota,Jednotka,Platnost,platná,neplatná,min,průměr,max,Porucha",
    "tr": "Zaman,Tarih,Saat,Yıl,Ay,Gün,Başlangıç,Bitiş,Debi,Basınç,Sıcaklık,Nem,Pil,Toplam,Endeks,"
    "İstasyon,Kanal,Değer,Birim,Durum,İyi,Kötü,en düşük,ortalama,en yüksek,Veri yok",
    "hu": "Időpont,Dátum,Óra,Év,Hónap,Nap,Kezdet,Vége,Térfogatáram,Nyomás,Hőmérséklet,Páratartalom,"
    "Akku,Összesen,Mérőállás,Mérőhely,Csatorna,Érték,Egység,Állapot,érvényes,hibás,min,átlag,max,"
    "Nincs adat",
}
LANGUAGES = {
    code: SimpleNamespace(**dict(zip(_FIELDS.split(), words.split(","), strict=True)))
    for code, words in _WORDS.items()
}


def demand(mean, seed=0):
    """A flow for each hour, lowest at three in the morning."""
    chance = random.Random(seed + mean)
    shape = (1 - 0.6 * math.cos((time.hour - 3) * math.pi / 12) for time in HOURS)
    return [round(mean * share * chance.uniform(0.95, 1.05), 2) for share in shape]


def noise(mean):
    chance = random.Random(mean)
    return [round(mean * chance.uniform(0.99, 1.01), 2) for _ in HOURS]


def register(flows, first=35000):
    return [round(first + sum(flows[:at]), 2) for at in range(len(flows))]


NORTH, SOUTH = demand(12), demand(40)


def table(folder, columns, **dress):
    """`columns` are pairs of a title and its cells, or a dict of them."""
    pairs = list(columns.items()) if isinstance(columns, dict) else columns
    rows = zip(*([title, *cells] for title, cells in pairs), strict=True)
    return save(folder, rows, **dress)


def workbook(folder, sheets):
    path = folder / "table.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def read(path, **options):
    return list(read_table(path, ZONE, TableOptions(**options)))


def hourly(path, **options):
    """Each district's flow in each hour; None where no flow of about an hour starts in it."""
    found = {}
    for batch in read(path, **options):
        for flow in batch.flows:
            hour = round((flow.start_s - START.replace(tzinfo=ZONE).timestamp()) / 3600)
            assert 0 <= hour < len(HOURS)
            assert flow.duration_s == pytest.approx(3600, abs=60)
            found.setdefault(flow.district, [None] * len(HOURS))[hour] = round(flow.flow_m3h, 2)
    return found


def notes(path, **options):
    return " ".join(read(path, **options)[-1].notes)

"""Curve files in the layouts of their publishers, with made-up figures. Each is a list of rows."""

import csv
import datetime
import io
import math
import re

import xlsxwriter

DAYS = ["2025-03-26", "2025-03-27", "2025-03-28", "2025-03-31"]
TERMS = [0.5, 1, 5, 10, 30]
NAMES = ["beta0", "beta1", "beta2", "beta3", "tau1", "tau2"]


def rate(years, day=DAYS[-1]):
    """In percent. It has three decimals, which a careless reader takes for thousands."""
    return round(2 + math.sqrt(years) / 5 + DAYS.index(day) / 100, 3)


def parameters(day=DAYS[-1]):
    return [1.125 + DAYS.index(day), 1.375, -2.125, 5.875, 1.625, 12.125]


def svensson_rate(years, day=DAYS[-1]):
    b0, b1, b2, b3, t1, t2 = parameters(day)
    first, second = ((1 - math.exp(-years / tau)) * tau / years for tau in (t1, t2))
    return b0 + b1 * first + b2 * (first - math.exp(-years / t1)) + b3 * (second - math.exp(-years / t2))


def eiopa_sheet(day="31_3_2025", lift=0.0, rates=None):
    countries = {"Euro": "EUR", "Germany": "DE", "Switzerland": "CH"}
    settings = {
        "Coupon_freq": 1,
        "LLP": 20,
        "Convergence": 40,
        "UFR": 3.3,
        "alpha": 0.1129,
        "CRA": 10,
        "VA": "",
    }
    rates = rates or {years: round(rate(years) / 100 + lift, 5) for years in range(1, 151)}
    return [
        [],
        ["", "Main menu", *countries],
        ["", "", *(f"{code}_{day}_SWP_LLP_20_EXT_40_UFR_3.30" for code in countries.values())],
        *(["", name, value, value, value] for name, value in settings.items()),
        *(["", years, each, each, round(each - 0.025, 5)] for years, each in rates.items()),
    ]


def eiopa_workbook(day="31_3_2025", rates=None):
    uncalculated = [
        [],
        ["", "Main menu"],
        [],
        ["", "Coupon_freq"],
        *(["", n, 0.01, 0.01] for n in range(1, 151)),
    ]
    return {
        "Main_Menu": [["", "Risk-free curves as of 2021-11-15"]],  # The real one is out of date too.
        "RFR_spot_no_VA": eiopa_sheet(day, rates=rates),
        "RFR_spot_with_VA": eiopa_sheet(day, lift=0.002),
        "Spot_NO_VA_shock_UP": uncalculated,
        "VA": eiopa_sheet(day, lift=-0.02),
    }


def bundesbank(series, days=DAYS):
    """`series` has a code, a title and a value by day for each column. Weekends are there, without a value."""
    first, last = (datetime.date.fromisoformat(day) for day in (days[0], days[-1]))
    calendar = [str(first + datetime.timedelta(n)) for n in range((last - first).days + 1)]

    def row(first_cell, pairs):
        return [first_cell, *(cell for pair in pairs for cell in pair)]

    return [
        row("", ((code, f"{code}_FLAGS") for code, _, _ in series)),
        row("", ((title, "") for _, title, _ in series)),
        row("Dezimalstellen", [(5, "")] * len(series)),
        row("Kommentar", [("Bis Juli 1997 liegen für 12 Monate nur Ultimowerte vor.", "")] * len(series)),
        row("Stand vom", [("06.06.2025 11:54:33 Uhr", "")] * len(series)),
        *(
            row(day, ((of(day), "") if day in days else (".", "Kein Wert vorhanden") for _, _, of in series))
            for day in calendar
        ),
        ["", "Methodik: siehe Monatsbericht Oktober 1997"],
    ]


def bundesbank_parameter(index):
    code = f"BBSIS.D.I.ZST.{['B0', 'B1', 'B2', 'B3', 'T1', 'T2'][index]}.EUR.S1311.B.A604._Z.R.A.A._Z._Z.A"
    title = f"Zinsstrukturkurve / Parameter {NAMES[index].title()} (Svensson-Methode) / Tageswerte"
    return code, title, lambda day: parameters(day)[index]


def bundesbank_term(years, item="ZST", bonds="S1311.B.A604"):
    code = f"BBSIS.D.I.{item}.ZI.EUR.{bonds}.R{'005X' if years < 1 else f'{years:02d}XX'}.R.A.A._Z._Z.A"
    return code, f"Börsennotierte Wertpapiere / {years:.1f} Jahr(e) RLZ", lambda day: rate(years, day)


def bundesbank_sdmx(series):
    """The web service spreads the code over columns."""
    names = "FREQ BEARER_REG ITEM VALUATION CURRENCY ISSUER LISTED CLASS MATURITY A B C D E F"
    header = [
        "DATAFLOW",
        *(f"BBK_SEIS_{name}" for name in names.split()),
        "TIME_PERIOD",
        "OBS_VALUE",
        "BBK_DIFF",
    ]
    rows = [
        ["BBK:BBSIS(1.0)", *code.split(".")[1:], day, of(day), 0.01] for code, _, of in series for day in DAYS
    ]
    return [header, *rows]


def ecb_terms(kind="SR", bonds="G_N_A", lift=0.0):
    codes = {years: f"{kind}_{'6M' if years < 1 else f'{years}Y'}" for years in TERMS}
    return [(bonds, code, lambda day, years=years: rate(years, day) + lift) for years, code in codes.items()]


def ecb_parameters():
    return [("G_N_A", name.upper(), lambda day, n=n: parameters(day)[n]) for n, name in enumerate(NAMES)]


def ecb_sdmx(series):
    header = "KEY FREQ REF_AREA INSTRUMENT_FM PROVIDER_FM_ID DATA_TYPE_FM TIME_PERIOD OBS_VALUE OBS_STATUS DECIMALS"
    rows = [
        [f"YC.B.U2.EUR.4F.{bonds}.SV_C_YM.{code}", "B", "U2", bonds, "SV_C_YM", code, day, of(day), "A", 6]
        for bonds, code, of in series
        for day in DAYS
    ]
    return [[*header.split(), "TITLE"], *([*row, "Yield curve, provided by ECB"] for row in rows)]


def ecb_portal(series):
    headers = [f"Yield curve (YC.B.U2.EUR.4F.{bonds}.SV_C_YM.{code})" for bonds, code, _ in series]
    spelled = {day: f"{datetime.date.fromisoformat(day):%d %b %Y}" for day in DAYS}
    return [
        ["DATE", "TIME PERIOD", *headers],
        *([day, spelled[day], *(of(day) for *_, of in series)] for day in DAYS),
    ]


def by_date(headers, value=lambda years, day: rate(years, day) / 100):
    return [["Date", *headers], *([day, *(value(years, day) for years in TERMS)] for day in reversed(DAYS))]


def _day(cell):
    is_day = isinstance(cell, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", cell)
    return datetime.date.fromisoformat(cell) if is_day else None


def _csv(rows, separator, write_cell, encoding, padded=True):
    text, width = io.StringIO(), max(map(len, rows)) if padded else 0
    cells = [[*map(write_cell, row), *[""] * (width - len(row))] for row in rows]
    csv.writer(text, delimiter=separator).writerows(cells)
    return text.getvalue().encode(encoding)


def as_published(rows):
    return _csv(rows, ",", str, "utf-8-sig", padded=False)


def as_german_csv(rows):
    def cell(value):
        return (
            f"{day:%d.%m.%Y}"
            if (day := _day(value))
            else value
            if isinstance(value, str)
            else str(value).replace(".", ",")
        )

    return _csv(rows, ";", cell, "cp1252")


def as_american_text(rows):
    return _csv(
        rows,
        "\t",
        lambda value: f"{day.month}/{day.day}/{day:%y}" if (day := _day(value)) else value,
        "utf-16",
    )


def as_workbook(sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd.mm.yyyy", "in_memory": True}) as workbook:
        for name, rows in (sheets if isinstance(sheets, dict) else {"Tabelle1": sheets}).items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, [_day(cell) or cell for cell in row])
    return content.getvalue()


SAVED_AS = [as_published, as_german_csv, as_american_text, as_workbook]

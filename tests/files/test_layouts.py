"""Files laid out as publishers lay them out. The figures are made up."""

import datetime

import pytest

from tests.asking import calculate, refusal
from tests.files.saving import as_xls, workbook

ONE_TWO_THREE = ("2024-01", [1, 2, 3])

EUROSTAT = "freq,unit,geo\\TIME_PERIOD\t2023-12 \t2024-01 \t2024-02 \t2024-03 \t2024-04 \nM,I15,DE\t: \t1 \t2 e\t3 p\t: c\nM,I15,FR\t7 \t7 \t8 \t9 \t9 \n"
EUROSTAT_WORKBOOK = workbook(
    Summary=[["HICP"], ["Last update:", "17/04/2024 11:00"]],
    Structure=[["Dimension", "Position", "Label"], *(["Time", n + 4, f"2024-0{n}"] for n in (1, 2, 3))],
    Sheet=[["Data extracted on 01/05/2024 10:00:00"], ["Last updated:", "17/04/2024 11:00"], [], ["Time frequency", None, "Monthly"], [], ["TIME", "2024-01", None, "2024-02", None, "2024-03"], ["GEO (Labels)"], ["Germany", 1, None, 2, "e", 3], ["France", ":", None, 8, None, 9], [], ["Special value"], [":", "not available"]],
)  # fmt: skip
BLS = "Consumer Price Index\nSeries Id:,CUUR0000SA0\nYears:,2023 to 2024\n\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual,HALF1,HALF2\n2023,,,,,,,,,,,,,9,9,9\n2024,1,2,3(P),,,,,,,,,,,9,\n"
FLAT_HEAD = "statistics_code;statistics_label;time_code;time_label;time;1_variable_code;1_variable_label;1_variable_attribute_code;1_variable_attribute_label;value;value_unit;value_variable_code;value_variable_label\n"
FLAT = FLAT_HEAD + "".join(
    f"61111;Verbraucherpreisindex;JAHR;Jahr;2024;MONAT;Monate;MONAT0{month};{name};{value};{unit};PREIS1;{label}\n"
    for month, name, index, change in [(3, "März", "3,0", "-"), (1, "Januar", "1,0", "-"), (4, "April", "...", "..."), (2, "Februar", "2,0", "0,4")]
    for value, unit, label in [(index, "2020=100", "Verbraucherpreisindex"), (change, "%", "Veränderung")]
)  # fmt: skip
FRENCH = (
    "This file was created using a database, and so on.\nMissing data are indicated by -99.99 or -999.\n\n"
    "  Average Value Weighted Returns -- Monthly\n,Food,Cars\n202401, 1, 7\n202402, 2, 7\n202403, 3, 7\n\n"
    "  Average Equal Weighted Returns -- Monthly\n,Food,Cars\n202401, 8, 1\n202402, 8, 2\n202403, 8, 3\n\n"
    "  Average Value Weighted Returns -- Annual\n,Food,Cars\n2023, 9, 9\n2024, 9, 9\n\n"
    "  Number of Firms in Portfolios\n,Food,Cars\n202401, 40, 50\n202402, 40, 50\n202403, 40, 50\n\nCopyright 2025\n"
)
TWO_FUNDS = "Date,Fund,NAV\n2024-01-30,Alpha,1\n2024-01-31,Beta,200\n2024-02-28,Beta,210\n2024-02-29,Alpha,2\n2024-03-27,Alpha,3\n2024-03-28,Beta,220\n"
ISHARES = workbook(
    Historical=[["As Of", "NAV per Share", "Shares Outstanding"], *([f"2024-0{n}-28", n, 9] for n in (3, 2, 1))],
    Performance=[["Month End Date", "Monthly Total (NAV) Return"], *([f"2024-0{n}-28", n + 4] for n in (1, 2, 3))],
)  # fmt: skip
SHILLER = ",Real,Real\n,,Total\n,,Return\nDate,Price,Price\n2024.01,1,5\n2024.02,2,6\n2024.03,3,7\n"

READ = {
    "iShares": (ISHARES, {}),
    "the sheet that has the column": (workbook(a=[["Date", "A"], ["2024-01", 5]], b=[["Date", "B"], *([f"2024-0{n}", n] for n in (1, 2, 3))]), {"column": "B"}),
    "a header spread over rows": (SHILLER, {"column": "Real Price"}),
    "a name as it is listed": (SHILLER, {"column": "Real / Price"}),
    "a code is no value": ("Statistik_Code;Zeit;Label;PREIS1\n61111;2024;Januar;1\n61111;2024;Februar;2\n61111;2024;März;3\n", {}),
    "Eurostat's workbook by where": (EUROSTAT_WORKBOOK, {"where": {"GEO (Labels)": "Germany"}}),
    "Eurostat by label": (EUROSTAT, {"column": "DE"}),
    "Eurostat by its whole key": (EUROSTAT, {"column": "M,I15,DE"}),
    "years and quarters among the months": ("Country,2024,2024Q1,2024M1,2024M2,2024M3\nDE,9,9,$1,$2,$3\n", {"column": "DE"}),
    "months by number": ("Jahr;1;2;3;4;5;6;7;8;9;10;11;12\n2024;1;2;3\n", {}),
    "a title for each year": ("Kurse 2023\nDatum;Kurs\n2023-12;.\n\nKurse 2024\nDatum;Kurs\n2024-01;1\n2024-02;2\n2024-03;3\n", {}),
    "a remark among the values": ("Date,NAV\n2024-01,1\n,holiday\n2024-02,2\n2024-03,3\n", {}),
    "not adjusted": ("Date,Open,Close (not adjusted),\n,EUR,EUR,EUR\n2024-01,9,1,9\n2024-02,9,2,9\n2024-03,9,3,9\n", {}),
    "Eurostat by where": (EUROSTAT, {"where": {"geo": "de", "unit": "I15"}}),
    "Eurostat's workbook": (EUROSTAT_WORKBOOK, {"column": "Germany"}),
    "BLS, a row a year": (BLS, {}),
    "BLS, a row a series": ('Series ID,"Jan\n2024","Feb\n2024","Mar\n2024","Annual\n2024"\nA,1,2,3,9\nB,4,5,6,9\n', {"column": "A"}),
    "BLS, long": ("series_id\tyear\tperiod\tvalue\tfootnote_codes\nA\t2023\tM13\t9\t\nA\t2024\tM01\t1\t\nA\t2024\tM02\t2\t\nA\t2024\tM03\t3\tP\nA\t2024\tM13\t9\t\nB\t2024\tM01\t5\t\n", {"where": {"series_id": "A"}}),
    "two series of years": ("Series Id:,A\nYear,Jan,Feb,Mar\n2024,5,6,7\n\nSeries Id:,B\nYear,Jan,Feb,Mar\n2024,1,2,3\n", {"column": "B"}),
    "fund and benchmark by year": ("Year,,Jan,Feb,Mar,YTD\n2024,Fund,7,8,9,9\n,Benchmark,1,2,3,9\nAverage,,5,5,5,5\n", {"column": "Benchmark"}),
    "years above the months": (";2023;2024;;\n;Dezember;Januar;Februar;März\nNahrung;.;1;2;3\nEnergie;4;5;6;7\n", {"column": "Nahrung"}),
    "years across, months down": ("Index\nMonat;2023;2024\nJanuar;;1\nFebruar;;2\nMärz;;3\nJahr;9;9\n", {}),
    "labels after the months": ("Mar,Feb,Jan,Year\n3,2,1,2024\n", {}),
    "bare months across": ("name,202401,202402,202403\nA,1,2,3\n", {}),
    "typed dates across": (workbook(a=[[None, *(datetime.date(2024, m, 28) for m in (1, 2, 3))], ["A", 1, 2, 3]]), {}),
    "dates down beat dates across": ("Date,2024-06,2024-09\n2024-01-31,1,7\n2024-02-29,2,8\n2024-03-28,3,9\n", {"column": "2024-06"}),
    "Destatis, flat": (FLAT, {"where": {"value_unit": "2020=100"}}),
    "Destatis, index before its start": ("Tabelle: 61111-0002\n;;Index\n;;2020=100\n2023;Dezember;-\n2024;Januar;1\n;Februar;2\n;März;3\n", {}),
    "a titled block": (FRENCH, {"column": "Average Value Weighted Returns -- Monthly / Food"}),
    "a shortened title": (FRENCH, {"column": "Equal Weighted / Cars"}),
    "a title alone": ("Fund A\nDate,NAV\n2024-01,5\n2024-02,6\n\nFund B\nDate,NAV\n2024-01,1\n2024-02,2\n2024-03,3\n", {"column": "Fund B"}),
    "titles below one header": ("Date,NAV\nAlpha\n2023-11,5\n2023-12,6\nBeta\n2024-01,1\n2024-02,2\n2024-03,3\n", {"column": "Beta / NAV"}),
    "a header on each page": ("Fund A,Page 1\nDate,NAV\n2024-01,1\nSource: us\n\nFund A,Page 2\nDate,NAV\n2024-02,2\n2024-03,3\nSource: us\n", {}),
    "downloads that overlap": ("Date,NAV\n2024-01,1\n2024-02,2\nDate,NAV\n2024-01,1\n2024-02,2\n2024-03,3\n", {}),
    "months as headings": ("Fund A\nDate,NAV\nJanuar\n2024-01-31,1\n\nFebruar\n2024-02-29,2\n\n1. Quartal\n2024-03-28,3\n", {}),
    "one fund of a long table": (TWO_FUNDS, {"where": {"Fund": "Alpha"}}),
    "a fund by its number": (TWO_FUNDS.replace("Alpha", "17").replace("Beta", "18"), {"where": {"Fund": 17}}),
    "a fund named once": ("Fund,Date,NAV\nA,2024-01,7\n,2024-02,8\nB,2024-01,1\n,2024-02,2\n,2024-03,3\n", {"where": {"Fund": "B"}}),
    "a source that changes": ("month,dax,dax_source\n2024-01,1,old\n2024-02,2,new\n2024-03,3,new\n", {}),
    "footnotes under Symbol": ("REF_DATE,VALUE,SYMBOL\n2023-11,..,\n2023-12,..,\n2024-01,1,\n2024-02,2,r\n2024-03,3,p\n", {}),
    "an id for each row": ("id,date,value\n" + "".join(f"r{m}{d},2024-0{m}-0{d},{m}\n" for m in (1, 2, 3) for d in (1, 2)), {}),
    "a renamed fund": ("Date,ISIN,Name,NAV\n2024-01,DE0008474750,Old,1\n2024-02,DE0008474750,New,2\n2024-03,DE0008474750,New,3\n", {}),
    "a column of numbers called Fund": ("Date,Fund,Index\n2024-01,5,1\n2024-02,6,2\n2024-03,7,3\n", {"column": "Index"}),
    "adjusted": ("date,close,adjusted\n2024-01,9,1\n2024-02,9,2\n2024-03,9,3\n", {}),
    "adjusted among others": ("date,close,adjClose,adjHigh,adjVolume\n2024-01,9,1,9,9\n2024-02,9,2,9,9\n2024-03,9,3,9,9\n", {}),
    "three header rows": ("Price,Close,High\nTicker,SPY,SPY\nDate,,\n2024-01,1,9\n2024-02,2,9\n2024-03,3,9\n", {}),
    "prices beside a sheet of returns": (workbook(Performance=[["Year", "Jan", "Feb"], [2024, 5, 6]], Historical=[["As Of", "NAV per Share", "Shares"], *([f"{m} 28, 2024", n, 9] for n, m in enumerate(["Jan", "Feb", "Mar"], 1))]), {}),
}  # fmt: skip


@pytest.mark.parametrize(("content", "options"), READ.values(), ids=READ)
def test_layouts_of_publishers(read, content, options):
    assert read(content, **options) == ONE_TWO_THREE


REFUSED = {
    "column Fund: shows that the rows belong to several series": TWO_FUNDS,
    "column Which: shows": TWO_FUNDS.replace("Fund", "Which"),
    "column #2: shows": TWO_FUNDS.partition("\n")[2],
    "column Fund ID: shows": "Date,Fund ID,NAV\n2024-01,1,10\n2024-02,2,11\n",
    "row 3, column Whg: shows that the rows belong to several series, funds or currencies: DEM, EUR": "Datum;Whg;Kurs\n30.12.1998;DEM;197,54\n29.01.1999;EUR;102,00\n",
    "column #3: shows": "Datum;Kurs;\n30.12.1998;197,54;DM\n29.01.1999;102,00;EUR\n",
    "column value_unit: shows": FLAT,
    '"Fund A / NAV" (#2), "Fund B / NAV" (#2)': "Fund A\nDate,NAV\n2024-01,5\n2024-02,6\n\nFund B\nDate,NAV\n2024-03,1\n2024-04,2\n",
    "start in the rows 3, 6": "Fund A\nDate,NAV\n2024-01,5\n2024-02,6\nFund B\n2024-03,1\n",
    '"Kurs in DEM" (#2), "Kurs in EUR" (#2)': "Datum;Kurs in DEM\n1998-12;195\nDatum;Kurs in EUR\n1999-01;100\n",
    "start in the rows 2, 5": "Date,NAV\n2024-01-30,5\n2024-02-29,6\nDate,NAV\n2024-01-31,1\n2024-02-28,2\n",
    '"Target 2030 / NAV" (#2), "Target 2040 / NAV" (#2)': "Target 2030\nDate,NAV\n2024-01,5\nTarget 2040\nDate,NAV\n2024-02,6\n",
    '"ab hier in EUR / Kurs"': "Datum;Kurs\n1998-12;197\nab hier in EUR\n1999-01;101\n",
    "2 series or blocks": "Date,Close,Open\n2024-01,1,5\nDate,Open,Close\n2024-02,6,2\n",
    "where can also choose by freq, unit, geo": EUROSTAT,
    '"Price / USD / North" (#2), "South" (#3)': "Index Level :,Price,\nCurrency :,USD,\nDate,North,South\n2024-01-31,100,200\n",
    '"Close / North" (#2), "South" (#3)': "Field,Close\nDate,North,South\n2024-01-31,100,200\n",
    '"split adjusted close" (#3)': "date,close,split adjusted close\n2024-01,9,1\n",
    "column #4: is not a date": "name,2024-01,2024-02,2024-13\nA,1,2,3\n",
    "row 2, column #3: is not a number": "Year,Jan,Feb,Mar\n2024,1,#REF!,3\n",
    "row 3, column date: is not a date": "date,return\n2024-01-02,0.1\n#REF!,#REF!\n2024-01-04,0.1\n",
    "no value for 2024-02": "Year,Month,Change\n2024,1,0.1\n2024,2,-\n2024,3,0.2\n",
}  # fmt: skip


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_what_could_be_misread_is_refused_with_its_cause(request_for, cause, content):
    assert cause in refusal("series", request_for(content))


def test_where_names_what_the_file_has(request_for):
    assert '"alpha", "beta"' in refusal("series", request_for(TWO_FUNDS, where={"Fund": "Gamma"}))
    assert '"Fund" (#2)' in refusal("series", request_for(TWO_FUNDS, where={"ISIN": "Alpha"}))


def test_the_dash_of_destatis_is_zero(read):
    assert read(FLAT, where={"value_unit": "%"}) == ("2024-01", [0, 0.4, 0])


@pytest.mark.parametrize(
    "content",
    [
        "Date,P\n2023.09,1\n2023.1,2\n2023.11,3\n",
        "Date;P\n2023,09;1\n2023,1;2\n2023,11;3\n",
        as_xls(
            [["Date", "P", "Fraction"], [2023.09, 1, 2023.708], [2023.1, 2, 2023.792], [2023.11, 3, 2023.875]]
        ),
    ],
    ids=range(3),
)
def test_october_may_lose_its_zero(read, content):
    assert read(content, column="P") == ("2023-09", [1, 2, 3])


def test_a_remark_between_rows_draws_a_warning(request_for):
    reply = calculate("series", request_for("Date,NAV\n2024-01,1\nNew method\n2024-02,2\n"))
    assert reply["values"] == [1, 2]
    assert '"New method" in row 3' in reply["meta"]["warnings"][0]


GOOD = "2023-01,EUR,100\n2023-02,EUR,90\n2023-03,EUR,95\n2023-04,EUR,105\n"


@pytest.mark.parametrize(
    "before",
    ["2022-12,EUR,0", "2022-06,EUR,7", "2022-12,EUR,#REF!", "2022-12,DEM,195", "2022-12,EUR,1\n2022-12,EUR,2", "2022-11,EUR,9\n2022-13,EUR,9\n2022-12,EUR,99"],
)  # fmt: skip
def test_a_fault_outside_the_months_used_is_none(request_for, before):
    request = {"series": request_for(f"Date,Currency,Level\n{before}\n{GOOD}"), "years": [0.25]}
    assert refusal("shortfall_history", request).startswith("series")
    reply = calculate("shortfall_history", request | {"start": "2023-01"})
    assert reply["path"]["max_drawdown"] == pytest.approx(0.1)
    assert reply["meta"]["warnings"] == []


def test_a_level_that_jumps_draws_a_warning_by_month(request_for):
    pence = {"start": "2020-01", "values": [400, 401, 4.02, 4.03, 20]}
    (warning,) = calculate("shortfall_history", {"series": pence, "years": [0.25]})["meta"]["warnings"]
    assert warning.startswith("series jumps by a factor of 5 or more in 2020-03. ")
    days = request_for("Date,Close\n2024-01-02,400\n2024-01-03,4\n2024-01-04,401\n", aggregate="mean")
    assert "in 2024-01" in calculate("series", days)["meta"]["warnings"][0]

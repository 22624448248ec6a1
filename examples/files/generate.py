"""Writes the synthetic example files. No figure in them is real."""

import math
import random
from pathlib import Path

HERE = Path(__file__).parent
FUNDS = ("Aktien Welt", "Renten Euro", "Geldmarkt")


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


def book_rows(contracts, rng):
    """Two holdings per contract, as an administration system in Germany would list them."""
    for number in range(contracts):
        paid = rng.uniform(2_000, 60_000)
        value, share = paid * rng.lognormvariate(0.2, 0.25), rng.random()
        start = f"{number + 1:08d};{german(paid)};01.{rng.randint(1, 12):02d}.{rng.randint(2027, 2056)}"
        yield f"{start};{FUNDS[0]};{german(value * share)}"
        yield f"{start};{rng.choice(FUNDS[1:])};{german(value * (1 - share))}"


def rows_with_products(contracts, rng):
    """The same kind of book, with what a projection needs too. The contracts mature in January or July."""
    for number in range(contracts):
        paid = rng.uniform(2_000, 60_000)
        value, share = paid * rng.lognormvariate(0.1, 0.2), rng.random()
        start = f"{number + 1:08d};{german(paid)};01.{rng.choice(['01', '07'])}.{rng.randint(2027, 2045)}"
        contribution = rng.choice([0, 25, 50, 100, 160])
        allowance = rng.choice([175, 475]) if contribution else 0
        end = f"{rng.choice(['Dynamik', 'Klassik'])};{german(contribution)};{german(allowance)}"
        yield f"{start};{FUNDS[0]};{german(value * share)};{end}"
        yield f"{start};{rng.choice(FUNDS[1:])};{german(value * (1 - share))};{end}"


def saver_rows(months_later, rng):
    """A book with its savers at the end of 2025, or six months later. A few contracts come and go between."""
    for number in range(620):
        retires = rng.randrange(2028, 2058)
        born = f"{rng.randint(1, 28):02d}.{rng.randint(1, 12):02d}.{retires - 68}"
        began = rng.randint(max(retires - 47, 2003), 2024)
        leaves, is_new, product = rng.random() < 0.02, number >= 600, rng.choice(["Dynamik", "Klassik"])
        contribution, sex = rng.choice([0, 25, 50, 100, 160]), rng.choice("mw")
        paid = max(contribution, 30) * 12 * (2026 - began) * rng.uniform(0.7, 1.1)
        value, share = paid * rng.lognormvariate(0.05, 0.12), 0.7
        if is_new:
            began, contribution, paid, value = 2026, contribution or 50, 0, 0
        if product == "Dynamik":
            share = min(max(4 * (1 - paid * 1.021 ** (2026 - retires) / (value or 1)), 0.05), 1)
        if leaves if months_later else is_new:
            continue
        further = months_later * contribution
        equity = value * share * (1.04 if months_later else 1) + 0.96 * further * share
        bonds = value * (1 - share) * (0.99 if months_later else 1) + 0.96 * further * (1 - share)
        start = f"{number + 1:08d};{german(paid + further)};01.01.{retires}"
        end = (
            f"{product};{german(contribution)};{german(175 * bool(contribution))};{born};{sex};01.01.{began}"
        )
        yield f"{start};{FUNDS[0]};{german(equity)};{end}"
        yield f"{start};{'Laufzeitanleihe' if product == 'Dynamik' else FUNDS[1]};{german(bonds)};{end}"


def life_table_rows():
    """Gompertz's law, with 87 and 91 as the most common ages of death."""
    yield "Synthetic yearly death probabilities\nage,qx male,qx female"
    for age in range(111):
        hazards = (math.exp((age - modal) / 9.5) * math.expm1(1 / 9.5) for modal in (87, 91))
        yield ",".join([str(age), *(f"{-math.expm1(-hazard):.6f}" for hazard in hazards)])


def write_book(path, rows, more_headers="", date="31.12.2025"):
    with path.open("w", encoding="cp1252", newline="\r\n") as file:
        file.write(f"Synthetischer Bestand (synthetic data) zum {date};;;;\n\n")
        file.write(f"Vertrag;Beitragssumme;Fälligkeit;Fonds;Marktwert{more_headers}\n")
        file.writelines(f"{row}\n" for row in rows)


def history_rows(rng):
    """Fifty years of a Vasicek market: speed 0.15, mean 0.04, volatility 0.01, price of risk 0.2."""
    equity = bonds = prices = 100.0
    rate, inflation, step = 0.05, 0.03, math.sqrt(1 / 12)
    for month in range(1975 * 12 + 11, 2026 * 12):
        yields = []
        for years in (1, 5, 10):
            weight = -math.expm1(-0.15 * years) / (0.15 * years)
            long_yield = 0.04 + 0.01 * 0.2 / 0.15 - (0.01 / 0.15) ** 2 / 2
            exact = long_yield + (rate - long_yield) * weight + 0.01**2 * weight**2 * years / 0.6
            yields.append(f"{100 * math.expm1(exact + rng.gauss(0, 0.0005)):.3f}")
        levels = f"{equity:.2f},{bonds:.2f},{100 * math.expm1(rate):.3f},{prices:.3f}"
        yield f"{month // 12}-{month % 12 + 1:02d},{levels},{','.join(yields)}"
        stocks, rates, surprise, drift = (rng.gauss(0, step) for _ in range(4))
        equity *= math.exp((rate + 0.05 - 0.17**2 / 2) / 12 + 0.17 * stocks)
        bonds *= math.exp((rate + 0.045 * 0.2 - 0.045**2 / 2) / 12 - 0.045 * rates)
        prices *= math.exp(inflation / 12 + 0.008 * surprise)
        rate += 0.15 * (0.04 - rate) / 12 + 0.01 * rates
        inflation += 0.4 * (0.022 - inflation) / 12 + 0.012 * (0.5 * rates + math.sqrt(0.75) * drift)


def scenario_rows(rng):
    """A hundred scenarios of twenty years, in yearly steps. The bond fund loses when the rates rise."""
    for scenario in range(1, 101):
        world = europe = bunds = 100.0
        rate = 0.025
        for year in range(21):
            levels = f"{world:.2f},{europe:.2f},{bunds:.2f}"
            yield f"{scenario},{year},{levels},{rate:.4f},{0.015 + 0.6 * rate:.4f}"
            common, own, rise = rng.gauss(0, 1), rng.gauss(0, 1), rng.gauss(0.1 * (0.025 - rate), 0.008)
            world *= math.exp(rate + 0.03 + 0.16 * common)
            europe *= math.exp(rate + 0.025 + 0.15 * common + 0.1 * own)
            bunds *= math.exp(rate + 0.004 - 5 * rise)
            rate += rise


def swaption_volatility(expiry, tenor):
    """In basis points: a slow factor, and a fast one that works against it."""

    def mean_decay(x):
        return -math.expm1(-x) / x

    slow, fast = 80 * math.exp(-0.009 * expiry - 0.006 * tenor), 120 * mean_decay(0.7 * tenor)
    shared = 2 * -0.8 * slow * fast * mean_decay(0.7 * expiry)
    return math.sqrt(slow**2 + shared + fast**2 * mean_decay(1.4 * expiry))


def swaption_rows(rng):
    tenors = (1, 2, 5, 10, 20, 30)
    yield "Synthetic normal volatilities of swaptions at the money in basis points"
    yield ",".join(["Expiry", *(f"{tenor}Y" for tenor in tenors)])
    for expiry in (0.5, 1, 2, 5, 10, 15, 20, 30):
        levels = (swaption_volatility(expiry, tenor) + rng.gauss(0, 0.8) for tenor in tenors)
        yield ",".join(["6M" if expiry < 1 else f"{expiry}Y", *(f"{level:.1f}" for level in levels)])


if __name__ == "__main__":
    write_book(HERE / "example-book.csv", book_rows(500, random.Random(1)))
    with_products = rows_with_products(500, random.Random(2))
    write_book(HERE / "example-book-products.csv", with_products, ";Tarif;Monatsbeitrag;Zulage")
    of_savers = ";Tarif;Monatsbeitrag;Zulage;Geburtsdatum;Geschlecht;Beginn"
    write_book(HERE / "example-book-savers-2025.csv", saver_rows(0, random.Random(3)), of_savers)
    write_book(HERE / "example-book-savers.csv", saver_rows(6, random.Random(3)), of_savers, "30.06.2026")
    (HERE / "example-life-table.csv").write_text("\n".join([*life_table_rows(), ""]))
    header = "Synthetic data with rates in percent\nmonth,equity,bonds,money rate,prices,"
    header += "1 year,5 years,10 years"
    (HERE / "example-history.csv").write_text("\n".join([header, *history_rows(random.Random(1)), ""]))
    header = "Synthetic data\nscenario,year,world,europe,bunds,y1,y10"
    (HERE / "example-scenarios.csv").write_text("\n".join([header, *scenario_rows(random.Random(1)), ""]))
    (HERE / "example-swaptions.csv").write_text("\n".join([*swaption_rows(random.Random(1)), ""]))

"""A book's present values, against a plain calculation, closed forms and lifelib."""

import math
import random
import statistics
from collections import Counter

import numpy as np
import pytest
from scipy.stats import norm

from pensionguard.calculations.book import chunks
from pensionguard.calculations.valuation.book import ValueBook
from pensionguard.core.valuation import valuing
from tests.asking import calculate
from tests.calculations.book.projected_books import (
    SAVERS_PRODUCTS,
    as_rows,
    market_of,
    random_scenarios,
    rows_of,
)
from tests.calculations.valuation.books import (
    ALL_EQUITY,
    FLOWS,
    LIFELIB,
    MARKET,
    black_scholes,
    close_of,
    lifelibs_example,
    mixed_contracts,
    value,
    values,
)
from tests.core.book.plain import Contract, Plain

YEARLY = ("guarantee_price", "fee_income", "expenses", "payments", "benefits")


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-7)


def estimate(sample):
    return {"value": statistics.mean(sample), "standard_error": statistics.stdev(sample) / len(sample) ** 0.5}


def plain_totals(request, contracts, scenarios):
    """By scenario."""
    totals = [Counter() for _ in scenarios]
    for total, scenario in zip(totals, scenarios, strict=True):
        for contract in contracts:
            for year in Plain(request).present_values(contract, scenario):
                total.update(year)
        total["net_cost"] = total["guarantee_price"] + total["expenses"] - total["fee_income"]
    return totals


def test_a_mixed_book_agrees_with_a_plain_calculation(tmp_path):
    contracts, scenarios = mixed_contracts(150, [0, 3, 12, 26, 26]), random_scenarios(5, 26, same_start=False)
    request = close_of(tmp_path / "book.csv", contracts, market=market_of(scenarios, tmp_path / "set.csv"))
    reply, plain = calculate("valuation_book", request), Plain(request)

    for figures in (reply, *reply["products"]):
        own = [each for each in contracts if figures.get("name", each.product) == each.product]
        totals = plain_totals(request, own, scenarios)
        for name in (*YEARLY, "death_top_ups", "net_cost"):
            assert figures[name] == close(estimate([total[name] for total in totals])), name
        rate = sum(total["guarantee_price"] for total in totals) / sum(total["values"] for total in totals)
        capital = statistics.mean(
            sum(plain.month_ends(each, s)[0].capital for each in own) for s in scenarios
        )
        assert [figures["guarantee_price_rate"]["value"], figures["capital"]] == close([rate, capital])
        assert figures["contracts"] == len(own)
        assert figures["account_value"] == close(sum(sum(each.holdings.values()) for each in own))
    assert reply["death_top_ups"]["value"] > 0

    by_contract = [[plain.present_values(each, scenario) for scenario in scenarios] for each in contracts]
    assert len(reply["years"]) == 3
    for number, year in enumerate(reply["years"]):
        running = [years for years in by_contract if number < len(years[0])]
        found = {
            n: [sum(years[s][number][n] for years in running) for s in range(5)]
            for n in (*YEARLY, "in_force")
        }
        assert year["in_force"] == close(statistics.mean(found["in_force"]))
        for name in YEARLY:
            assert year[name] == close(estimate(found[name])), (number, name)
    for row, contract, years in zip(rows_of(reply["rows_file"]), contracts, by_contract, strict=True):
        price, income, expenses = (
            sum(year[name] for each in years for year in each) / 5 for name in FLOWS[:3]
        )
        assert (row["contract_id"], row["product"]) == (contract.id, contract.product)
        assert [float(row[name]) for name in FLOWS] == close(
            [price, income, expenses, price + expenses - income]
        )


def test_a_stress_agrees_with_a_plain_calculation_of_the_changed_book(tmp_path):
    contracts, scenarios, shocked = (
        mixed_contracts(60, [0, 14]),
        random_scenarios(4, 14),
        random_scenarios(4, 14, 8),
    )
    request = close_of(tmp_path / "book.csv", contracts, market=market_of(scenarios, tmp_path / "set.csv"))
    stresses = [
        {"name": "crash", "fund_returns": {"europe": -0.4}},
        {"name": "other set", "market": market_of(shocked, tmp_path / "shocked.csv")},
        {"name": "savers", "lapse_factor": 2, "expense_factor": 1.5},
    ]
    crashed = [
        c._replace(holdings={f: held * (0.6 if f == "europe" else 1) for f, held in c.holdings.items()})
        for c in contracts
    ]
    changes = {
        "lapse_rates": [0.6, 0.2, 1, 0.1],
        "expenses": {"per_contract": 45, "value_rate": 0.003, "inflation": 0.03},
    }
    changed = request | {"products": {name: product | changes for name, product in SAVERS_PRODUCTS.items()}}
    base = plain_totals(request, contracts, scenarios)
    by_hand = [(request, crashed, scenarios), (request, contracts, shocked), (changed, contracts, scenarios)]
    for found, given in zip(
        calculate("valuation_book", request | {"stresses": stresses})["stresses"], by_hand, strict=True
    ):
        totals = plain_totals(*given)
        assert found["benefits"] == close(estimate([total["benefits"] for total in totals]))
        for name in FLOWS:
            assert found["change"][name] == close(
                estimate([a[name] - b[name] for a, b in zip(totals, base, strict=True)])
            )


def test_a_stress_runs_only_the_contracts_that_it_touches(tmp_path, monkeypatch):
    contracts, counts, run = mixed_contracts(60, [9]), [], valuing.Run
    monkeypatch.setattr(valuing, "Run", lambda some, *a, **k: counts.append(len(some)) or run(some, *a, **k))
    value(
        close_of(tmp_path / "book.csv", contracts), stresses=[{"name": "a", "fund_returns": {"cash": -0.1}}]
    )
    assert 60 < sum(counts) == 60 + sum(each.holdings.get("cash", 0) > 0 for each in contracts) < 100


@pytest.mark.parametrize("product", SAVERS_PRODUCTS)
def test_no_money_leaks(tmp_path, product):
    contracts = [each._replace(product=product) for each in mixed_contracts(10, [70])]
    products = {product: SAVERS_PRODUCTS[product] | {"income_shares": {"loads": 1, "fund_rates": 1}}}
    request = close_of(tmp_path / "book.csv", contracts, products=products)
    still = MARKET | {"rates": MARKET["rates"] | {"volatilities": [0, 0]}, "crashes": None}
    still["funds"] = {
        n: fund | {"volatility": 0} if "premium" in fund else fund for n, fund in MARKET["funds"].items()
    }
    for market, tolerance in ((still, 1e-12), (MARKET, 2e-3)):
        reply = value(request, market=market, paths=4096)
        payments, price, benefits, income = values(
            reply, ("payments", "guarantee_price", "benefits", "fee_income")
        )
        assert reply["account_value"] + payments + price == pytest.approx(benefits + income, rel=tolerance)
        assert income > 5 * tolerance * benefits, "Income that went missing would be seen."


def put(value, volatility, rate, years=10, strike=100):
    spread = volatility * math.sqrt(years)
    d1 = (math.log(value / strike) + rate * years) / spread + spread / 2
    return strike * math.exp(-rate * years) * norm.cdf(spread - d1) - value * norm.cdf(-d1), d1, d1 - spread


def test_black_and_scholes_price_delta_vega_and_rho_come_back(tmp_path):
    contract = Contract("1", 100, 120, {"world": 90}, "all")
    request = close_of(tmp_path / "book.csv", [contract], market=black_scholes(0.2, 0.02), rule=None)
    request |= {"products": {"all": {"strategy": ALL_EQUITY}}, "mortality_by_sex": None}
    reply = value(request, paths=None, tolerance=0.001, sensitivities={"key_years": [5, 10, 20]})
    price, d1, d2 = put(90, 0.2, 0.02)
    assert reply["guarantee_price"]["value"] == pytest.approx(
        price, abs=4 * reply["guarantee_price"]["standard_error"]
    )
    assert reply["guarantee_price"]["standard_error"] <= 0.001 * reply["guarantee_price"]["value"]
    found = reply["sensitivities"]
    greeks = [found["funds"]["world"], found["volatilities"]["world"], *found["key_rates"]]
    rho = -10 * 100 * math.exp(-0.2) * norm.cdf(-d2)
    expected = [-norm.cdf(-d1) * 90 / 100, 90 * norm.pdf(d1) * math.sqrt(10) / 100, 0, rho / 10_000, 0]
    assert [each["guarantee_price"]["value"] for each in greeks] == pytest.approx(
        expected, rel=0.02, abs=1e-6
    )


def test_each_sensitivity_is_the_slope_between_two_stresses_and_key_rates_add_up(tmp_path):
    moves = {
        "rate_shift": lambda sign: sign * 1e-4,
        "fund_returns": lambda sign: {"matching_bond": sign * 0.01},
        "volatility_shifts": lambda sign: {"europe": sign * 0.01},
        "rate_volatility_factor": lambda sign: 1 + sign * 0.01,
    }
    stresses = [{"name": field, field: move(sign)} for field, move in moves.items() for sign in (1, -1)]
    request = close_of(tmp_path / "book.csv", mixed_contracts(40, [100]))
    reply = value(request, paths=512, stresses=stresses, sensitivities={"key_years": [1, 4, 9]})
    up, down = (np.array([values(each) for each in reply["stresses"][side::2]]) for side in (0, 1))
    found, names = reply["sensitivities"], ("guarantee_price", "net_cost")
    derivatives = [found["funds"]["matching_bond"], found["volatilities"]["europe"], found["rate_volatility"]]
    slopes = [np.sum([values(each, names) for each in found["key_rates"]], axis=0)]
    slopes += [values(each, names) for each in derivatives]
    assert np.array(slopes) == pytest.approx((up - down)[:, [0, 3]] / 2, rel=0.02)


@pytest.mark.parametrize(("lapses", "published"), LIFELIB.values())
def test_the_savings_example_of_lifelib_comes_back(tmp_path, lapses, published):
    """It takes 10,000 random paths, and times deaths at mid-month."""
    at_death, price, income = lifelibs_example(tmp_path, lapses, 16_384)
    assert [at_death, price] == pytest.approx(published[:2], rel=0.02)
    assert income == pytest.approx(published[2], rel=0.006)


@pytest.mark.parametrize("product", ["mix", "cppi", "hedge"])
def test_the_trace_redone_row_by_row_gives_that_scenarios_present_values(tmp_path, product):
    contract = Contract(
        "=1+1", 6000, 40, {"world": 3000, "matching_bond": 2500}, product, 2.5, 175, 400, "f", 7
    )
    reply = value(close_of(tmp_path / "book.csv", [contract]), paths=1, trace={"contract_id": "=1+1"})
    terms, found, previous = SAVERS_PRODUCTS[product], Counter(), {"value": 5500, "guarantee": 6000}
    in_force = 1.0
    for text in rows_of(reply["trace_file"]):
        row = {name: float(cell or "nan") for name, cell in text.items() if name != "date"}
        holdings = {
            name.removeprefix("holding_"): held for name, held in row.items() if name.startswith("holding_")
        }
        rates, kept = terms["costs"]["fund_rates"], (1 - terms["costs"]["capital_rate"]) ** (1 / 12)
        grown = {fund: held / kept / (1 - rates.get(fund, 0)) ** (1 / 12) for fund, held in holdings.items()}
        charges = row["contribution_charge"] + row["fixed_fee"]
        invested = sum(held / row[f"growth_{fund}"] for fund, held in grown.items())
        assert invested == close(previous["value"] + row["payment"] - charges - row["loads"])
        assert [row["value"], row["in_force"]] == close([sum(holdings.values()), in_force])
        assert row["capital_charge"] == close((1 - kept) * sum(grown.values()))
        assert row["guarantee"] == close(previous["guarantee"] + terms["guarantee_level"] * row["payment"])
        assert row["income_at_start"] == close(in_force * (charges + 0.4 * row["loads"]))
        assert row["income_at_end"] == close(in_force * (row["capital_charge"] + 0.7 * row["fund_charges"]))
        assert math.isnan(row["floor"]) == (product != "cppi")
        start, end = row["discount_at_start"], row["discount_at_end"]
        found.update(
            guarantee_price=(row["death_top_up"] + row["maturity_top_up"]) * end,
            fee_income=row["income_at_start"] * start + row["income_at_end"] * end,
            expenses=row["expenses"] * start,
            payments=row["payment"] * in_force * start,
        )
        previous, in_force = row, in_force - row["deaths"] - row["lapses"]
    assert row["maturity_top_up"] == close(in_force * max(row["guarantee"] - row["value"], 0))
    assert values(reply, found) == close(list(found.values()))
    assert reply["guarantee_price"]["standard_error"] is None


def test_a_projections_trace_follows_its_scenario(tmp_path):
    request = close_of(tmp_path / "book.csv", [Contract("7", 6000, 14, {"world": 6100}, "cppi", 20)])
    trace = {"contract_id": "7", "scenario": 290}
    reply = value(request, "capital_projection", paths=300, report_months=[14], trace=trace)
    last, total = rows_of(reply["trace_file"])[-1], rows_of(reply["scenario_file"])[289]
    staying = float(last["in_force"]) - float(last["deaths"]) - float(last["lapses"])
    assert (last["date"], float(total["value"])) == ("2028-02", close(staying * float(last["value"])))


def test_the_figures_depend_neither_on_the_order_of_rows_nor_on_the_chunks(tmp_path, monkeypatch):
    rows = as_rows(mixed_contracts(120))

    def figures():
        reply = value(
            close_of(tmp_path / "book.csv", rows), paths=300, stresses=[{"name": "a", "rate_shift": 0.01}]
        )
        return reply | {"meta": None, "rows_file": rows_of(reply["rows_file"])}

    first, counts, count = figures(), [], ValueBook.chunks
    random.Random(1).shuffle(rows)
    assert figures() == first
    monkeypatch.setattr(ValueBook, "chunks", lambda *a: counts.append(count(*a)) or counts[-1])
    monkeypatch.setattr(chunks, "_LONG_SECONDS", 0.001)
    cut = figures()
    assert counts[0] > 10
    assert (cut["rows_file"], cut["net_cost"]) == (first["rows_file"], close(first["net_cost"]))


def test_single_precision_moves_no_figure_by_a_tenth_of_its_standard_error(tmp_path, monkeypatch):
    contracts = [each._replace(product="cppi", contribution=50) for each in mixed_contracts(400, [300])]
    products = {"cppi": SAVERS_PRODUCTS["cppi"] | {"lapse_rates": [0.03], "paid_up_rate": 0.02}}
    request = close_of(tmp_path / "book.csv", contracts, products=products, mortality_by_sex=None)
    single = value(request, paths=512)
    monkeypatch.setattr(valuing, "Workload", lambda *_: None)
    double = value(request, paths=512)
    for name in (*YEARLY, "net_cost"):
        assert (
            0 < abs(single[name]["value"] - double[name]["value"]) < 0.1 * double[name]["standard_error"]
        ), name

"""A market's scenarios, and the martingale test."""

from statistics import NormalDist
from typing import NamedTuple

from pensionguard.reports.noise import leaders
from pensionguard.reports.report import MOST_FANS, Chart, Limit, Lines, Report, describe, fan, line
from pensionguard.reports.tables import pick, table
from pensionguard.reports.units import Unit, counted, listed, percent, term
from pensionguard.schemas.common import Estimate
from pensionguard.schemas.scenarios import ScenarioHorizon, ScenariosReply

_FALSE_ALARMS = 0.01
_ROUNDING = 1e-6
_STEP_ERROR = 0.0025  # Cash that earns each month's opening rate lags a continuous model by up to this.
_UNITS = dict.fromkeys(
    ("curve_discount_factor", "discount_factor", "mean", "discounted_mean", "quantiles"), Unit.NUMBER
)


class _Test(NamedTuple):
    """A mean that is 1 in a risk-neutral set."""

    name: str
    month: int
    mean: Estimate

    @property
    def gap(self) -> float:
        return abs((self.mean.value or 0) - 1)

    @property
    def errors_off(self) -> float:
        return self.gap / max(self.mean.standard_error or 0, _ROUNDING)


def _tests(horizon: ScenarioHorizon) -> list[_Test]:
    tests = [_Test(name, horizon.month, fund.discounted_mean) for name, fund in horizon.funds.items()]
    cash, price = horizon.discount_factor, horizon.curve_discount_factor
    if cash.value is not None and price > 0:
        error = cash.standard_error and cash.standard_error / price
        tests.append(
            _Test(
                "zero bond due then", horizon.month, Estimate(value=cash.value / price, standard_error=error)
            )
        )
    return tests


@describe.register
def scenarios(reply: ScenariosReply) -> Report:
    request, by_year = reply.meta.input, {horizon.month / 12: horizon for horizon in reply.horizons}
    tests, names = [_tests(horizon) for horizon in by_year.values()], list(reply.horizons[0].funds)
    discounted = [
        line(each[0].name, {0: 1.0} | {test.month / 12: test.mean for test in each})
        for each in zip(*tests, strict=False)
    ]
    note = "Each line is the mean value of 1 invested today, divided by that of 1 in cash. "
    note += (
        "In risk-neutral scenarios it stays at 1."
        if request.is_risk_neutral
        else "It would stay at 1 in risk-neutral scenarios. Here it shows what each asset earns above cash."
    )
    discount_factors = [
        line("mean over the scenarios", {year: h.discount_factor for year, h in by_year.items()}),
        line("today's curve", {year: h.curve_discount_factor for year, h in by_year.items()}, "reference"),
    ]
    yields = [
        line(term(12 * years), {year: h.yields[place].mean for year, h in by_year.items()})
        for place, years in enumerate(request.yield_years)
    ]
    charts: list[Chart] = [
        Lines(
            "Martingale test",
            "Years",
            "Discounted mean",
            discounted,
            Unit.NUMBER,
            limits=[Limit("risk-neutral", y=1)],
            note=note,
        ),
        Lines("Discount factors", "Years", "Today's value of 1", discount_factors, Unit.NUMBER),
        Lines("Mean zero rates, by term", "Years", "Rate, continuous", yields),
    ]
    for name in names[:MOST_FANS] if request.quantiles else ():
        spread = fan({year: h.funds[name].quantiles for year, h in by_year.items()}, request.paths)
        charts.append(Lines(f"Index: {name}", "Years", "Value of 1 invested today", spread, Unit.NUMBER))
    funds = ({"fund": name, "month": h.month} | vars(h.funds[name]) for name in names for h in reply.horizons)
    rates = ({"month": h.month} | vars(each) for h in reply.horizons for each in h.yields)
    tables = [
        table("Funds", funds, keys=2, units=_UNITS, note="The value of 1 that was invested today."),
        table(
            "Discount factors",
            (pick(h, "month curve_discount_factor discount_factor") for h in reply.horizons),
            units=_UNITS,
        ),
        table("Zero rates", rates, keys=2, units={"mean": Unit.PERCENT, "deviation": Unit.PERCENT}),
    ]
    if market := reply.market:
        columns = (
            {"fund": name} | pick(fund, "type column volatility") for name, fund in market.funds.items()
        )
        note = f"The file has the id {reply.file}. The capital test takes these volatilities."
        tables.append(table("The funds in the file", columns, note=note))
    return Report("Scenarios", _answer(reply, [test for each in tests for test in each]), tables, charts)


def _answer(reply: ScenariosReply, tests: list[_Test]) -> str:
    request = reply.meta.input
    made = f"{counted(request.paths, 'scenario')} of {term(request.months)}"
    if not request.is_risk_neutral or request.paths == 1:
        last = max(reply.horizons, key=lambda horizon: horizon.month)
        best = dict(leaders(list(last.funds.items()), lambda pair: pair[1].mean))
        names, mean = listed([f"“{name}”" for name in best]), max(f.mean.value or 0 for f in best.values())
        lead = (
            f"{names} grow most, and tie within the noise"
            if len(best) > 1
            else f"the fund that grows most is {names}"
        )
        return f"In {made}, {lead}: 1 becomes {mean:,.2f} on average after {term(last.month)}."
    # Among many means, some lie a few standard errors off by chance. The bound allows for their number.
    bound = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * len(tests)))
    missed = [test for test in tests if test.errors_off > bound and test.gap > _STEP_ERROR]
    worst = max(missed or tests, key=lambda test: test.gap)
    verdict = "do not pass" if missed else "pass"
    return (
        f"These {made} {verdict} the martingale test. The widest miss is that of “{worst.name}” after "
        f"{term(worst.month)}: {percent(worst.gap)}, or {worst.errors_off:,.1f} standard errors. "
        f"A miss counts if it is above {bound:.1f} standard errors, and above {percent(_STEP_ERROR)}."
    )

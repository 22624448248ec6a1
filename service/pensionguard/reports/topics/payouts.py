"""The pension by age."""

from collections.abc import Sequence

from pensionguard.reports.report import Chart, Lines, Report, describe, fan, line
from pensionguard.reports.tables import pick, table
from pensionguard.reports.units import Unit, given_percent, percent
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.payouts import Annuity, Drawdown, PayoutsReply

_UNITS = {
    **dict.fromkeys(("amount", "pension"), Unit.MONEY),
    **dict.fromkeys(("cut_probability", "survival_probability"), Unit.PERCENT),
}


@describe.register
def payouts(reply: PayoutsReply) -> Report:
    given, years = reply.meta.input, reply.years
    nominal: dict[float, list[Quantile]] = {year.age: year.pension_quantiles for year in years}
    real: dict[float, list[Quantile]] = {
        year.age: year.real_pension_quantiles for year in years if year.real_pension_quantiles
    }
    charts: list[Chart] = [
        Lines(title, "Age", "Pension per month", fan(by_age, given.paths), Unit.MONEY)
        for title, by_age in (("Pension by age", nominal), ("Pension by age, in today's money", real))
    ]
    if isinstance(given.payout, Annuity):
        alive = line("", {year.age: year.survival_probability for year in years})
        charts.append(Lines("Probability of reaching each age", "Age", "Probability", [alive]))
    amounts = {
        "capital": reply.capital_quantiles,
        "lump sum": reply.lump_sum_quantiles,
        "final payment": reply.final_payment_quantiles,
    }
    by_age = (pick(year, "age survival_probability") | {"pension": year.pension_quantiles} for year in years)
    tables = [
        table(
            "Capital",
            ({"of": name, "amount": found} for name, found in amounts.items() if found),
            note="A column headed 5% has the amount that 5% of the paths do not exceed.",
            units=_UNITS,
        ),
        table(
            "Cuts",
            [pick(reply, "cut_probability")],
            keys=0,
            note="That some month pays less than 90% of the first.",
            units=_UNITS,
        ),
        table("Pension by age", by_age, note="In the first month at each age, before taxes.", units=_UNITS),
        table("Pension in today's money", ({"age": a, "pension": q} for a, q in real.items()), units=_UNITS),
    ]
    return Report("The monthly pension", _answer(reply), tables, charts)


def _payout_in_words(payout: Annuity | Drawdown) -> str:
    if isinstance(payout, Drawdown):
        text = f"a drawdown plan from the age of {payout.age} to {payout.until_age}"
    else:
        text = f"a life annuity from the age of {payout.age}"
        text += f", paid for at least {payout.guaranteed_years} years" * (payout.guaranteed_years > 0)
        if payout.variable is not None:
            text += f", with a variable rest of {given_percent(payout.variable.share)}"
    return text + f", after a lump sum of {given_percent(payout.lump_sum_share)}" * (
        payout.lump_sum_share > 0
    )


def _answer(reply: PayoutsReply) -> str:
    first, payout = reply.years[0], reply.meta.input.payout
    sentences = [f"The capital pays {_payout_in_words(payout)}."]
    if first.pension_quantiles:
        sentences.append(f"The first monthly pension is {_range(first.pension_quantiles)}.")
        # The age of 85 lies within most payouts, and is late enough to show what inflation does.
        later = min(reply.years, key=lambda year: abs(year.age - 85))
        if later is not first:
            in_money = " in today's money" * bool(later.real_pension_quantiles)
            found = _range(later.real_pension_quantiles or later.pension_quantiles)
            sentences.append(f"At {later.age}, the pension{in_money} is {found}.")
    if reply.cut_probability.value or isinstance(payout, Drawdown) or payout.variable:
        share = percent(reply.cut_probability.value)
        sentences.append(f"On {share} of the paths, some month pays less than 90% of the first.")
    if reply.mortality:
        sentences.append(f"The annuity's price rests on {reply.mortality.description}.")
    return " ".join(sentences)


def _range(quantiles: Sequence[Quantile]) -> str:
    """Such as "500 in the median (420 at the 5% quantile)"."""
    middle = min(quantiles, key=lambda each: abs(each.level - 0.5))
    lowest, highest = (pick_one(quantiles, key=lambda each: each.level) for pick_one in (min, max))

    def at(quantile: Quantile) -> str:
        place = (
            "in the median" if quantile.level == 0.5 else f"at the {given_percent(quantile.level)} quantile"
        )
        return f"{quantile.value:,.0f} {place}"

    if lowest is not highest and lowest.value == highest.value:
        return f"{middle.value:,.0f}"
    return at(middle) + (f" ({at(lowest)})" if lowest is not middle else "")

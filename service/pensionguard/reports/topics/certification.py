"""The certification figures."""

from pensionguard.reports.report import Bars, Chart, Lines, Report, describe, fan, line
from pensionguard.reports.tables import pick, table
from pensionguard.reports.units import Unit, given_percent, money, percent, term, words
from pensionguard.schemas.certification import CostsReply, RiskReply

_OWN = "These are the provider's own figures, and no certification."


@describe.register
def costs(reply: CostsReply) -> Report:
    answer = (
        f"Costs take {100 * reply.effective_costs:.2f} percentage points a year off a return of "
        f"{given_percent(reply.gross_return)}. Payments of {money(reply.paid)} then grow to "
        f"{money(reply.final_capital)}. {_OWN}"
    )
    split = {words(kind): part for kind, part in vars(reply.split).items() if part}
    returns, capitals = (
        [f"{given_percent(s.gross_return)} before costs" for s in reply.scenarios],
        [s.capital for s in reply.scenarios],
    )
    charts = [
        Bars("Effective costs by kind", "Per year", list(split), [("", list(split.values()))]),
        Bars("Capital in the four scenarios", "Capital", returns, [("", capitals)], Unit.MONEY),
    ]
    tables = [
        table(
            "Effective costs",
            [pick(reply, "gross_return paid final_capital effective_costs")],
            note=reply.rules,
        ),
        table("Split", [{"split": reply.split}], keys=0),
        table("Scenarios", reply.scenarios),
        table("Transfer values", reply.transfer_values),
    ]
    return Report("Costs of a pension product", answer, tables, charts)


@describe.register
def risk(reply: RiskReply) -> Report:
    longest, pepp = max(reply.terms, key=lambda each: each.years), reply.pepp
    answer = (
        f"Over {term(12 * longest.years)} the mean capital is a return of "
        f"{percent(longest.chance.value)} a year, and "
        f"that of the worst fifth {percent(longest.risk.value)}. "
        f"{sum(check.met for check in reply.checks)} of "
        f"{len(reply.checks)} PEPP checks are met"
    )
    answer += (
        f"; the risk category is {pepp.risk_category}, and the reward category {pepp.reward_category}."
        if pepp
        else "."
    )
    if any(
        each.too_close_to_call
        for each in (*reply.checks, *((pepp.risk_doubt, pepp.reward_doubt) if pepp else ()))
    ):
        answer += " Some of this is too close to call."

    def by_term(title: str, label: str, *names: str) -> Lines:
        lines = [line(words(name), {t.years: getattr(t, name) for t in reply.terms}) for name in names]
        return Lines(title, "Term in years", label, lines)

    real = fan({each.years: each.real_capital for each in reply.terms}, reply.meta.input.paths)
    charts: list[Chart] = [
        by_term("Chance and risk", "Return per year", "chance", "risk"),
        by_term(
            "Recouping the payments and beating inflation",
            "Probability",
            "recoup_probability",
            "net_recoup_probability",
            "beat_inflation_probability",
        ),
        Lines("Capital in today's money", "Term in years", "Capital", real, Unit.MONEY),
    ]
    outcome = "met too_close_to_call paths_to_settle"
    checks = ({"check": words(c.name)} | pick(c, f"years figure threshold {outcome}") for c in reply.checks)
    tables = [table("Terms", reply.terms, note=" ".join(reply.rules)), table("Checks", checks, keys=2)]
    if pepp:
        overall = [
            ("risk", pepp.risk_category, pepp.risk_doubt),
            ("reward", pepp.reward_category, pepp.reward_doubt),
        ]
        by_measure = (
            {"years": each.years, "measure": words(name), "category": found.category} | vars(found)
            for each in pepp.terms
            for name, found in vars(each).items()
            if name != "years"
        )
        tables.append(
            table("PEPP categories", ({"of": of, "category": n} | vars(doubt) for of, n, doubt in overall))
        )
        tables.append(table("Categories by term", by_measure, keys=2))
    return Report("Chance and risk of a pension product", f"{answer} {_OWN}", tables, charts)

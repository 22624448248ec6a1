"""How well the fitted two-factor market matches the quotes."""

from collections.abc import Iterator
from typing import Any

from pensionguard.reports.report import MOST_FANS, Chart, HeatMap, Line, Lines, Report, describe
from pensionguard.reports.tables import Table, table
from pensionguard.reports.units import Unit, counted, percent, term
from pensionguard.schemas.calibration import CalibrationReply, FittedOption, FittedSwaption
from pensionguard.schemas.two_factor import TwoFactorMarket

_BASIS_POINTS = 10_000
_UNITS = dict.fromkeys(["quote", "model", "rms_error", "fitted", "given"], Unit.PERCENT)


@describe.register
def calibration(reply: CalibrationReply) -> Report:
    sentences, tables, charts = [], _parameters(reply), list[Chart]()
    leading = len(tables)
    if swaptions := reply.swaptions:
        assert reply.rms_error is not None
        worst = max(swaptions, key=lambda each: abs(each.model - each.quote))
        mean = sum(each.quote for each in swaptions) / len(swaptions)
        error, mean, model, quote = (
            _BASIS_POINTS * each for each in (reply.rms_error, mean, worst.model, worst.quote)
        )
        sentences.append(
            f"The fitted rates miss {counted(len(swaptions), 'swaption')} by "
            f"{error:.1f} basis points of volatility (root mean square), where the "
            f"mean quote is {mean:.1f}. The largest miss is at {term(12 * worst.expiry)} into "
            f"{term(12 * worst.tenor)}: {model:.1f} for {quote:.1f}."
        )
        charts += [_errors(swaptions), _by_expiry(swaptions)]
        fit = {"swaptions": len(swaptions), "rms_error": reply.rms_error}
        tables += [
            table("Swaptions in basis points", map(_in_basis_points, swaptions), 2, "Terms are in years."),
            table("Swaptions", swaptions, keys=2, appendix=True, units=_UNITS),
            table("Fit of the rates", [fit], keys=0, appendix=True, units=_UNITS),
        ]
    if options := reply.equity_options:
        name = max(options, key=reply.equity_rms_errors.__getitem__)
        sentences.append(
            f"The options on {name} are missed by {100 * reply.equity_rms_errors[name]:.2f} points of "
            f"volatility{', and those on the other funds by no more' if len(options) > 1 else ''}."
        )
        charts.append(_by_term(options))
        listed = ({"fund": fund} | dict(each) for fund, own in options.items() for each in own)
        tables.append(table("Equity options", listed, keys=2, units=_UNITS))
    if not sentences:
        funds = reply.market.equity_funds()
        name = next(iter(reply.meta.input.prices))
        sentences.append(f"Its prices give {name} a volatility of {percent(funds[name].volatility)}.")
    whole = ({"field": path, "number": value} for path, value in _leaves(reply.market.model_dump(), ""))
    tables.append(table("Fitted market", whole, note="Rates are decimals.", appendix=True))
    return Report("The two-factor market, fitted", " ".join(sentences), tables, charts, leading)


def _parameters(reply: CalibrationReply) -> list[Table]:
    """Those that were fitted, beside those that were given."""
    request, tables = reply.meta.input, []
    if request.swaptions:
        rows = [{"market": "fitted"} | _rates(reply.market), {"market": "given"} | _rates(request.market)]
        tables.append(table("Rates", rows))
    fitted, given = reply.market.equity_funds(), request.market.equity_funds()
    if names := {**request.equity_options, **request.prices}:
        funds = (
            {
                "fund": name,
                "fitted_to": "options" if name in request.equity_options else "prices",
                "volatility": {"fitted": fitted[name].volatility, "given": given[name].volatility},
            }
            | ({"rms_error": reply.equity_rms_errors[name]} if name in request.equity_options else {})
            for name in names
        )
        tables.append(table("Equity funds", funds, units=_UNITS))
    if pairs := [pair for pair in reply.market.correlations if set(pair.between) <= request.prices.keys()]:
        between = ({"fund": p.between[0], "other_fund": p.between[1], "correlation": p.value} for p in pairs)
        tables.append(table("Correlations", between, keys=2))
    return tables


def _rates(market: TwoFactorMarket) -> dict[str, Any]:
    rates = market.rates
    first, second = (
        {"speed": s, "volatility": v} for s, v in zip(rates.speeds, rates.volatilities, strict=True)
    )
    return {"factor_1": first, "factor_2": second, "correlation": rates.correlation}


def _in_basis_points(swaption: FittedSwaption) -> dict[str, Any]:
    figures = {"quote": swaption.quote, "model": swaption.model, "error": swaption.model - swaption.quote}
    return dict(swaption) | {name: round(_BASIS_POINTS * value, 1) + 0.0 for name, value in figures.items()}


def _errors(swaptions: list[FittedSwaption]) -> HeatMap:
    errors = {(each.expiry, each.tenor): _BASIS_POINTS * (each.model - each.quote) for each in swaptions}
    expiries, tenors = (sorted(set(terms)) for terms in zip(*errors, strict=True))
    reach = max(1.0, *map(abs, errors.values()))
    return HeatMap(
        "Model less quote, in basis points",
        "Tenor of the swap, in years",
        "Expiry of the option",
        [str(tenor) for tenor in tenors],
        [term(12 * expiry) for expiry in reversed(expiries)],
        [[errors.get((expiry, tenor)) for tenor in tenors] for expiry in reversed(expiries)],
        Unit.NUMBER,
        (-reach, reach),
        "Where the model is above the quote (red), it makes the option too dear. Below (blue), too cheap.",
    )


def _by_expiry(swaptions: list[FittedSwaption]) -> Lines:
    tenors = sorted({each.tenor for each in swaptions})
    drawn = sorted({tenors[0], tenors[len(tenors) // 2], tenors[-1]})
    lines = []
    for tenor in drawn:
        own = [each for each in swaptions if each.tenor == tenor]
        points = [(each.expiry, _BASIS_POINTS * each.quote, _BASIS_POINTS * each.model) for each in own]
        lines.append(_beside(f"Tenor of {term(12 * tenor)}", points))
    note = "The shortest, the middle and the longest tenor. " if len(tenors) > len(drawn) else ""
    return Lines(
        "Quotes and model by expiry",
        "Expiry in years",
        "Normal volatility in basis points",
        lines,
        Unit.NUMBER,
        note=f"{note}Lines are the model, and crosses the quotes.",
    )


def _by_term(options: dict[str, list[FittedOption]]) -> Lines:
    lines = [
        _beside(name, [(each.years, each.quote, each.model) for each in own])
        for name, own in list(options.items())[:MOST_FANS]
    ]
    note = "Lines are the model, and crosses the quotes."
    return Lines("Equity options by term", "Years", "Implied volatility", lines, note=note)


def _beside(name: str, points: list[tuple[float, float, float]]) -> Line:
    years, quotes, model = zip(*points, strict=True)
    return Line(name, years, model, observed=quotes)


def _leaves(node: Any, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(node, dict | list):
        for key, part in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _leaves(part, f"{path}.{key}")
    elif isinstance(node, float):
        yield path.removeprefix("."), node

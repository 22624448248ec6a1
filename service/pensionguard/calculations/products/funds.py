"""Names of funds in a request, checked against a market's funds."""

from collections.abc import Iterable, Mapping

from pensionguard.core.arrays import Floats
from pensionguard.core.funds import CASH, Funds
from pensionguard.errors import InputError


def check_names(names: Iterable[str], funds: Funds, field: str, with_cash: bool = True) -> None:
    """`field` is the place in the request of the object that has these keys."""
    known = [*funds.names, CASH] if with_cash else funds.names
    for name in names:
        if name not in known:
            raise InputError.at(f"{field}.{name}", f"is not a fund of the market. Use: {', '.join(known)}")


def basket_of(shares: Mapping[str, float] | None, funds: Funds, field: str) -> Floats | None:
    """By asset, adding up to 1."""
    if shares is None:
        return None
    check_names(shares, funds, field)
    basket = funds.by_asset(shares)
    return basket / sum(shares.values())

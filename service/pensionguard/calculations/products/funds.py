"""Names of funds in a request, checked against a market's funds."""

from collections.abc import Iterable, Mapping

from pensionguard.core.arrays import Floats
from pensionguard.core.funds import CASH, MATCHING_BOND, Funds, FundType
from pensionguard.errors import InputError


def check_names(names: Iterable[str], funds: Funds, field: str, with_cash: bool = True) -> None:
    """`field` is the place in the request of the object that has these keys."""
    known = [name for name in funds.asset_names if with_cash or name != CASH]
    for name in names:
        if name not in known:
            raise InputError.at(f"{field}.{name}", f"is not a fund of the market. Use: {', '.join(known)}")


def check_types(names: Iterable[str], funds: Funds, wanted: FundType, field: str) -> None:
    """As `check_names`, for the funds of one type. The matching bond counts as a bond fund."""
    known = funds.of_type(wanted) + [MATCHING_BOND] * (wanted == "bond" and MATCHING_BOND not in funds.names)
    for name in names:
        if name not in known:
            message = f"is not one of the market's {wanted} funds ({', '.join(known) or 'it has none'})"
            raise InputError.at(f"{field}.{name}", message)


def refuse_matching_bond(funds: Funds, field: str, **baskets: Mapping[str, float] | None) -> None:
    """For money that is invested without a maturity."""
    for name, shares in baskets.items():
        if shares and MATCHING_BOND in shares and MATCHING_BOND not in funds.names:
            message = "is due at the end of a saving phase, so it cannot be held here. Use a bond fund"
            raise InputError.at(f"{field}.{name}.{MATCHING_BOND}".lstrip("."), message)


def basket_of(shares: Mapping[str, float] | None, funds: Funds, field: str) -> Floats | None:
    """By asset, adding up to 1."""
    if shares is None:
        return None
    check_names(shares, funds, field)
    basket = funds.by_asset(shares)
    return basket / sum(shares.values())

"""The capital rules. The kernels hold the tests of all of them."""

from pensionguard.core.rules import bakred, crr
from pensionguard.core.rules.rule import Rule

RULES: dict[str, type[Rule]] = {"bakred": bakred.BakredRule, "crr": crr.CrrRule}
"""By the `type` in a request. Each takes the other fields of that type's schema."""


def number_of(rule: Rule) -> int:
    """Its place in `RULES`, by which a kernel chooses."""
    return list(RULES.values()).index(type(rule))

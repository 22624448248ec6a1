"""Plans and costs, from their schemas to the core's types."""

import math

from pensionguard.calculations.products.funds import check_names
from pensionguard.core import plan as core
from pensionguard.core.funds import Funds
from pensionguard.errors import InputError
from pensionguard.schemas.plans import Costs, OpenEndedPlan, Plan


def plan_of(plan: Plan, funds: Funds) -> core.Plan:
    check_payments(plan, plan.months)
    return plan_over(plan, plan.months, funds)


def check_payments(plan: OpenEndedPlan, months: int) -> None:
    for index, payment in enumerate(plan.payments):
        if payment.month >= months:
            message = f"is never reached: the plan's months run from 0 to {months - 1}"
            raise InputError.at(f"plan.payments.{index}.month", message, payment.month)


def plan_over(plan: OpenEndedPlan, months: int, funds: Funds) -> core.Plan:
    payments = plan.contributions(months)
    payments += plan.credited_allowances(months)[0]
    for payment in plan.payments:
        payments[payment.dates(months)] += payment.amount
    check_names(plan.opening_holdings or {}, funds, "plan.opening_holdings")
    value = math.fsum(plan.opening_holdings.values()) if plan.opening_holdings else plan.opening_value
    if not (payments.any() or value or plan.opening_paid):
        message = "nothing is ever paid into this plan; give a contribution, payments or an opening_value"
        raise InputError.at("plan.contribution", message, plan.contribution)
    opening = value, plan.opening_paid, plan.opening_equity, plan.opening_holdings
    return core.Plan(
        payments, plan.guarantee_level, plan.guarantee_rate, *opening, plan.transfers(months).sum()
    )


def check_invested(plan: core.Plan) -> None:
    if not plan.invested.any():
        raise InputError.at(
            "plan.contribution", "is needed, or an opening_value: an empty plan has no return", 0
        )


def costs_of(costs: Costs, funds: Funds, field: str = "costs") -> core.Costs:
    check_names(costs.fund_rates, funds, f"{field}.fund_rates", with_cash=False)
    return core.Costs(**costs.model_dump())


def unpaid_warning(plan: core.Plan, first_report_month: int) -> list[str]:
    if plan.paid[first_report_month - 1] > 0:
        return []
    return ["Figures that are shares of the payments are null in the months before anything is paid."]

"""Plans and costs, from their schemas to the core's types."""

from pensionguard.core import plan as core
from pensionguard.errors import InputError
from pensionguard.schemas.plans import Costs, OpenEndedPlan, Plan


def plan_of(plan: Plan) -> core.Plan:
    check_payments(plan, plan.months)
    return plan_over(plan, plan.months)


def check_payments(plan: OpenEndedPlan, months: int) -> None:
    for index, payment in enumerate(plan.payments):
        if payment.month >= months:
            message = f"is never reached: the plan's months run from 0 to {months - 1}"
            raise InputError.at(f"plan.payments.{index}.month", message, payment.month)


def plan_over(plan: OpenEndedPlan, months: int) -> core.Plan:
    payments = core.contributions(months, plan.contribution, plan.growth, plan.contribution_months)
    for payment in plan.payments:
        payments[payment.month :: payment.every_months or months] += payment.amount
    if not (payments.any() or plan.opening_value or plan.opening_paid):
        message = "nothing is ever paid into this plan; give a contribution, payments or an opening_value"
        raise InputError.at("plan.contribution", message, plan.contribution)
    opening = plan.opening_value, plan.opening_paid, plan.opening_equity
    return core.Plan(payments, plan.guarantee_level, plan.guarantee_rate, *opening)


def check_invested(plan: core.Plan) -> None:
    if not plan.invested.any():
        raise InputError.at(
            "plan.contribution", "is needed, or an opening_value: an empty plan has no return", 0
        )


def costs_of(costs: Costs) -> core.Costs:
    return core.Costs(**costs.model_dump())


def unpaid_warning(plan: core.Plan, first_report_month: int) -> list[str]:
    if plan.paid[first_report_month - 1] > 0:
        return []
    return ["Figures that are shares of the payments are null in the months before anything is paid."]

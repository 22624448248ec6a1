// The tasks of the start page. Each arranges the fields of one calculation; all else comes from its schema.
//
//   sections   the form's parts: the request's `fields` that each shows, and `more` that it folds away
//   main       fields within those that are shown even at their default
//   without    fields of the example to leave out, so that they follow the other inputs
//   book       the lists that have an entry for each value in a `column` of the book, or else for each market fund
//   hidden     gives the fields that this request does not use

import { choicesOf } from "./spec.js";

const BOOK = {
  title: "Book of contracts",
  note: "One row for each holding of a contract, as your system exports it.",
  fields: ["file", "columns", "valuation_date", "matured", "on_error"],
  more: ["sheet", "encoding", "decimal", "date_format"],
};
const PLAN = { title: "Savings plan", fields: ["plan"] };
const COSTS = { title: "Costs", fields: ["costs"] };
const MARKET = { title: "Capital market", fields: ["market"] };
const RULE = { title: "Capital rule", fields: ["rule"] };
const PATHS = { title: "Simulation", fields: ["paths", "seed"] };
const ALWAYS_MAIN = [
  ...["columns", "column", "step_months", "yields", "curve", "risk_neutral"], // of files
  ...["equity", "multiplier", "trigger"], // of strategies
];
const PLAN_FIELDS = ["guarantee_level", "capital_rate", "contribution_rate"];

const isCrr = (request) => request.rule?.type === "crr";
const RISK_WEIGHTS = { path: ["rule", "risk_weights"], when: isCrr };

export const TASKS = [
  {
    kind: "capital_book",
    group: "The book",
    title: "Month-end capital run",
    question: "How much capital do the guarantees in the book need today, and under stress?",
    sections: [
      BOOK,
      { title: "Yield curve", fields: ["curve"] },
      RULE,
      { title: "Funds", fields: ["funds"] },
      { title: "Stresses", fields: ["stresses"] },
    ],
    main: ["volatility", "fund_returns", "rate_shift"],
    book: [
      { path: ["funds"], column: "fund", when: (request) => !isCrr(request) },
      { ...RISK_WEIGHTS, column: "fund" },
    ],
    hidden: (request) => (isCrr(request) ? ["funds"] : []),
  },
  {
    kind: "capital_projection",
    group: "The book",
    title: "Project the book",
    question: "How much capital and how many top-ups may the book need until its last contract matures?",
    sections: [
      BOOK,
      { title: "Capital market", fields: ["market", "fund_map"] },
      { title: "Products", fields: ["products"] },
      RULE,
      { title: "Simulation", fields: ["paths", "seed", "paid_up", "price_guarantee"] },
    ],
    main: ["lapse_rate", "guarantee_level", "capital_rate"],
    book: [{ path: ["fund_map"], column: "fund" }, { path: ["products"], column: "product" }, RISK_WEIGHTS],
  },
  {
    kind: "simulation",
    group: "Products",
    title: "Compare strategies",
    question: "What does each investment strategy earn, and how often does it miss the guarantee?",
    sections: [
      PLAN,
      COSTS,
      MARKET,
      { title: "Strategies", fields: ["strategies"] },
      { title: "Simulation", fields: ["paths", "seed", "price_guarantee"] },
    ],
    main: PLAN_FIELDS,
    without: ["report_months"],
  },
  {
    kind: "weights_product",
    group: "Products",
    title: "Find the best product",
    question:
      "Which strategy gives savers the most, within your limits on risk and on the guarantee's price?",
    sections: [
      PLAN,
      COSTS,
      MARKET,
      {
        title: "Search",
        fields: ["families", "objective", "risk_aversion"],
        more: ["with_guarantee", "frontier_points"],
      },
      {
        title: "Limits",
        note: "V is the final value, G the guarantee, and P all payments.",
        fields: ["limits"],
      },
      PATHS,
    ],
    main: [...PLAN_FIELDS, "max_shortfall_probability", "max_guarantee_price", "max_market_risk_class"],
  },
  {
    kind: "certification_product",
    group: "Products",
    title: "Check a 2027 product",
    question: "What are its scenarios, costs and risk class, and does it meet the German rules from 2027?",
    sections: [
      { title: "Product", fields: ["category", "strategy"] },
      PLAN,
      COSTS,
      { title: "Capital market", fields: ["market"], more: ["stress_market", "pricing_market"] },
      { title: "Payout", fields: ["payout"] },
      PATHS,
    ],
    main: [...PLAN_FIELDS, "allowances", "acquisition_rate", "acquisition_months", "rate", "lump_sum_share"],
  },
  {
    kind: "payouts",
    group: "Savers",
    title: "Work out the pension",
    question: "What monthly pension does the capital pay, as an annuity or as a drawdown plan?",
    sections: [
      {
        title: "Capital",
        note: "Give an amount, or else a savings plan with its strategy.",
        fields: ["capital", "plan"],
        more: ["strategy", "costs"],
      },
      { title: "Payout", fields: ["payout"] },
      MARKET,
      PATHS,
    ],
    main: [
      "contribution",
      "guarantee_level",
      "lump_sum_share",
      "until_age",
      "guaranteed_years",
      "rate",
      "escalation",
    ],
  },
  {
    kind: "collective_simulation",
    group: "Savers",
    title: "Size the collective reserve",
    question:
      "How large a reserve does a collective scheme need, and how well does it smooth savers' returns?",
    sections: [
      { title: "Scheme", fields: ["strategy"] },
      MARKET,
      { title: "Horizon", fields: ["months", "years", "confidence"] },
      PATHS,
    ],
    main: ["equity_target", "reserve_target", "reserve_start", "equity_speed", "declaration_speed"],
    without: ["report_months"],
  },
];

const PLAIN_MAIN = [
  ...["guarantee_level", "target_return", "retirement_age", "contribution_share"],
  ...["equity_target", "reserve_target", "min_weight", "max_weight", "liability_correlation"],
];

export function taskOf(calculation) {
  const task = TASKS.find(({ kind }) => kind === calculation.kind) ?? plainTask(calculation);
  return { ...task, main: [...ALWAYS_MAIN, ...task.main] };
}

/** Any other calculation has its own fields in the schema's order, and then the sections that tasks share. */
function plainTask({ kind, summary, schema }) {
  const names = Object.keys(choicesOf(schema)[0].properties);
  const shared = [PLAN, COSTS, MARKET, PATHS].filter(({ fields }) => names.includes(fields[0]));
  const own = names.filter((name) => !shared.some(({ fields }) => fields.includes(name)));
  const sections = [{ title: "Inputs", fields: [], more: own }, ...shared];
  return { kind, title: summary, sections, main: PLAIN_MAIN };
}

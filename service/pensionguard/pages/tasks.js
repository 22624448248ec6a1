// The tasks of the start page. Each arranges the fields of one calculation; all else comes from its schema.
//
//   sections   the form's parts: the request's `fields` that each shows, and `more` that it folds away
//   main       fields within those that are shown even at their default
//   without    fields of the example to leave out, so that they follow the other inputs
//   book       the lists that have an entry for each value in a `column` of the book, or else for each market fund
//   earlier    the fields that hold the input of an earlier job, each with that job's kind
//   hidden     gives the fields that this request does not use

import { shiftsRates } from "./form/needed.js";
import { choicesOf } from "./spec.js";

const BOOK = {
  title: "Book of contracts",
  note: "One row for each holding of a contract, as your system exports it.",
  fields: ["file", "columns", "valuation_date", "matured", "on_error"],
  more: ["sheet", "month_count", "encoding", "decimal", "date_format"],
};
const PLAN = { title: "Savings plan", fields: ["plan"] };
const COSTS = { title: "Costs", fields: ["costs"] };
const MARKET = { title: "Capital market", fields: ["market"] };
const RULE = { title: "Capital rule", fields: ["rule"] };
const PATHS = { title: "Simulation", fields: ["paths", "seed"] };
const ALWAYS_MAIN = [
  ...["columns", "column", "step_months", "risk_neutral"], // of files
  ...["equity", "multiplier", "floor", "trigger"], // of strategies
];
const PLAN_FIELDS = ["guarantee_level", "capital_rate", "contribution_rate"];

const isCrr = (request) => request.rule?.type === "crr";
const RISK_WEIGHTS = { path: ["rule", "risk_weights"], when: isCrr };

const BOOK_MARKET = {
  title: "Capital market",
  note: "The tasks on the book share its file, its products and this market.",
  fields: ["market", "fund_map"],
};
const PRODUCTS = { title: "Products", fields: ["products"] };
const SAVERS = {
  title: "Savers",
  fields: ["mortality"],
  more: ["mortality_by_sex", "paid_up", "allowance_month"],
};
const PRECISION = {
  title: "Precision",
  fields: ["tolerance", "paths", "seed"],
};
const PRODUCT_FIELDS = ["lapse_rate", "guarantee_level", "capital_rate"];
const BOOK_LISTS = [
  { path: ["fund_map"], column: "fund" },
  { path: ["products"], column: "product" },
  RISK_WEIGHTS,
];
const CHECK = [
  { title: "Product", fields: ["category", "strategy"] },
  PLAN,
  COSTS,
  { title: "Capital market", fields: ["market"], more: ["stress_market", "pricing_market"] },
  { title: "Payout", fields: ["payout"] },
  PATHS,
];
const CHECK_FIELDS = [
  ...PLAN_FIELDS,
  "allowances",
  "acquisition_rate",
  "acquisition_months",
  "lump_sum_share",
];

function within(name, { fields, more = [], ...section }) {
  const below = (names) => names.map((each) => `${name}.${each}`);
  return { ...section, fields: below(fields), more: below(more) };
}

export const TASKS = [
  {
    kind: "estimates_two_factor",
    group: "The close",
    title: "Calibrate the market",
    question: "Which two-factor market fits today's curve, swaptions and equity options?",
    sections: [
      { ...MARKET, note: "It gives the curve, the funds, and all that is not fitted." },
      { title: "Swaptions", fields: ["swaptions"] },
      { title: "Equity", fields: ["equity_options", "prices"] },
    ],
    main: [],
  },
  {
    kind: "valuation_book",
    group: "The close",
    title: "Value the book",
    question: "What do the book's guarantees cost today, and what do its fees earn?",
    sections: [
      BOOK,
      BOOK_MARKET,
      PRODUCTS,
      SAVERS,
      { title: "Stresses", fields: ["stresses", "sensitivities"], more: ["rule", "trace"] },
      PRECISION,
    ],
    main: [...PRODUCT_FIELDS, "expenses", "fund_returns", "rate_shift"],
    book: BOOK_LISTS,
  },
  {
    kind: "valuation_change",
    group: "The close",
    title: "Explain the change",
    question: "Why does one valuation differ from the one before: time, markets, savers or new business?",
    sections: [
      { title: "Before", fields: ["before"] },
      { title: "After", fields: ["after"] },
      { title: "Between the dates", fields: ["fund_returns"] },
      PRECISION,
    ],
    main: PRODUCT_FIELDS,
    earlier: { before: "valuation_book", after: "valuation_book" },
  },
  {
    kind: "valuation_solvency",
    group: "The close",
    title: "Work out Solvency II",
    question: "What are the book's solvency capital and technical provisions under the standard formula?",
    sections: [
      BOOK,
      BOOK_MARKET,
      PRODUCTS,
      SAVERS,
      {
        title: "Standard formula",
        fields: ["regime", "symmetric_adjustment", "last_year_expenses", "equity_types", "spread_losses"],
        more: ["curve_up", "curve_down"],
      },
      PRECISION,
    ],
    main: [...PRODUCT_FIELDS, "expenses"],
    book: BOOK_LISTS,
  },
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
    hidden: (request) => (isCrr(request) && !shiftsRates(request) ? ["funds"] : []),
  },
  {
    kind: "capital_projection",
    group: "The book",
    title: "Project the book",
    question: "How much capital and how many top-ups may the book need until its last contract matures?",
    sections: [
      BOOK,
      BOOK_MARKET,
      PRODUCTS,
      SAVERS,
      RULE,
      { title: "Simulation", fields: ["paths", "seed", "price_guarantee"] },
    ],
    main: PRODUCT_FIELDS,
    book: BOOK_LISTS,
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
    sections: CHECK,
    main: CHECK_FIELDS,
  },
  {
    kind: "certification_tariff",
    group: "Products",
    title: "Check a whole tariff",
    question: "For which terms and contributions does a 2027 product break the rules, and why?",
    sections: [
      {
        title: "Model savers",
        note: "Each term is checked with each contribution and each strategy.",
        fields: ["terms", "contributions", "strategies"],
      },
      ...CHECK.map((section) => within("product", section)),
    ],
    main: CHECK_FIELDS,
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
  return { ...task, main: [...ALWAYS_MAIN, ...task.main], seed: seedOf(calculation.schema) };
}

/** The path of a request's seed, if it has one. */
function seedOf(schema) {
  const { seed, product } = choicesOf(schema)[0].properties;
  return seed ? ["seed"] : product && ["product", ...seedOf(product)];
}

/** Any other calculation has its own fields in the schema's order, and then the sections that tasks share. */
function plainTask({ kind, summary, schema }) {
  const names = Object.keys(choicesOf(schema)[0].properties);
  const shared = [PLAN, COSTS, MARKET, PATHS].filter(({ fields }) => names.includes(fields[0]));
  const own = names.filter((name) => !shared.some(({ fields }) => fields.includes(name)));
  const sections = [{ title: "Inputs", fields: [], more: own }, ...shared];
  return { kind, title: summary, sections, main: PLAIN_MAIN };
}

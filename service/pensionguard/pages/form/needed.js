// The inputs that a schema calls optional, but that the service asks for: always, or beside certain others.

export const shiftsRates = ({ stresses }) => stresses?.some?.((stress) => stress?.rate_shift);

const unlessFile =
  (...names) =>
  (value) =>
    value.file == null ? names : [];
const ofPlan = (_, request) => [
  "contribution",
  JSON.stringify(request).includes('"age_rule"') && "start_age",
];
const ofHorizon = ({ method }) => [
  "method",
  ...(method === "shortfall_expectation"
    ? ["max_shortfall_expectation"]
    : ["max_shortfall_probability", "quantile"]),
];
const withTrend = ({ mortality }) => [mortality?.trend && "year"];

/** By the title of an object's schema: the names of such fields, from its value and the whole request. */
const NEEDED = {
  Annuity: (value) => ["rate", ...withTrend(value)],
  AnnuityTerms: withTrend,
  BookFund: (_, request) => ["volatility", shiftsRates(request) && "duration"],
  CalibrationRequest: () => ["swaptions"],
  ContractsRequest: () => ["funds"],
  GlideStep: () => ["from_month", "months_left"],
  HorizonRequest: ofHorizon,
  HorizonRule: ofHorizon,
  MarketEstimatesRequest: () => ["bond", "duration", "short_rate", "zero_rates", "prices"],
  Mortality: unlessFile("start_age", "values"),
  OpenEndedPlan: ofPlan,
  PayoutsRequest: ({ plan }) => [plan && "strategy"],
  Plan: ofPlan,
  SavingsPlanWeightRequest: () => [
    "max_shortfall_probability",
    "max_shortfall_expectation",
    "max_capital_probability",
  ],
  ScenarioSetMarket: () => ["yields", "curve"],
  Series: unlessFile("start", "values"),
  SwaptionQuotes: (value) => ["unit", ...unlessFile("quotes")(value)],
  Trend: unlessFile("start_age", "values"),
};

export function isNeeded({ owner, parent, name, form }) {
  return NEEDED[owner?.title]?.(parent.value ?? {}, form.request).includes(name) ?? false;
}

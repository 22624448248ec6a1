// The tasks that a result leads on to, and the inputs that each takes along.
//
// A step has `inputs`, each `[to, from]` for a field of the job's request, or `[to, {value}]` for a new value.
// With `isWhole`, they replace the next task's whole form. Without, they go into it.

import { at } from "./form/marks.js";
import { labelOf } from "./spec.js";

const along = (names, prefix = "") => names.split(" ").map((name) => [prefix + name, name]);
const everything = (request, prefix) => along(Object.keys(request).join(" "), prefix);

function fromSearch(request, { best, results }) {
  if (best == null) return [];
  const { strategy, family } = results[best];
  const depot = request.limits?.standard_depot ? "standard_depot" : "depot";
  const category = request.plan.guarantee_level === 0 ? depot : "guarantee";
  const product = (prefix) => [
    ...along("plan costs market pricing_market seed", prefix),
    [`${prefix}strategy`, { value: strategy }],
    [`${prefix}category`, { value: category, marks: "guess" }],
  ];
  const winner = `the winner (${labelOf(family)})`;
  return [
    { kind: "certification_product", text: `Check ${winner} for 2027`, inputs: product(""), isWhole: true },
    {
      kind: "certification_tariff",
      text: "Check it as a whole tariff",
      inputs: product("product."),
      isWhole: true,
    },
  ];
}

const withMarket =
  (...steps) =>
  (_, { market }) =>
    steps.map(([kind, text]) => ({ kind, text, inputs: [["market", { value: market }]] }));
const COMPARE = ["simulation", "Compare strategies on this market"];

const STEPS = {
  weights_product: fromSearch,
  certification_product: (request) => [
    {
      kind: "certification_tariff",
      text: "Check it as a whole tariff",
      inputs: everything(request, "product."),
      isWhole: true,
    },
  ],
  estimates_two_factor: withMarket(["valuation_book", "Value the book on this market"], COMPARE),
  estimates_market: withMarket(COMPARE),
  valuation_book: (request) => [
    { kind: "valuation_solvency", text: "Work out Solvency II", inputs: everything(request), isWhole: true },
    { kind: "valuation_change", text: "Explain the change up to this", inputs: [["after", ""]] },
    { kind: "valuation_change", text: "Explain a change from this on", inputs: [["before", ""]] },
  ],
};

/** `marks` are those of the job's request, so that the example's values stay marked in the next task. */
export function nextSteps(kind, request, marks, reply) {
  const pathOf = (name) => name.split(".").filter(Boolean);
  const resolved = ([to, from]) => ({
    path: pathOf(to),
    ...(typeof from === "string"
      ? { value: at(request, pathOf(from)), marks: at(marks, pathOf(from)) }
      : from),
  });
  return (STEPS[kind]?.(request, reply) ?? []).map((step) => ({
    ...step,
    inputs: step.inputs.map(resolved),
  }));
}

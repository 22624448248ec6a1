// The service's refusals speak of JSON. Here they get the form's labels, percent, and words for places.

import { choicesOf, isKnownName, labelOf } from "../spec.js";
import { inPercent, shapeOf, unitOf, written } from "./units.js";

const ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth".split(" ");
const NAME = /(?<![\w/"“'.-])[a-z]\w*(?:\.\w+)*(?![\w/"”'-])/g;
const COUNTED = "items?|entries|rows?|shares?|months?|years?|values?|characters?";
const FIGURE = new RegExp(
  `(?<=\\b(?:than|to|most|least|above|below|the|be|between|and|equity|m(?:in|ax)_weight,) )` +
    `-?\\d+(?:\\.\\d+)?(?:e-?\\d+)?(?![\\d%]|[.,]\\d| (?:${COUNTED})\\b)`,
  "g",
);
const PHRASES = [
  [/; it is a decimal, so .*|, written without quotes/, ""],
  ["less than or equal to", "at most"],
  ["greater than or equal to", "at least"],
  [/^(List|Dictionary|String) should/, "must"],
  [/^must be a valid integer.*/, "must be a whole number"],
  [/\b(to|is|be) true\b/g, "$1 Yes"],
  [/\b(to|is|be) false\b/g, "$1 No"],
  [/\bnull\b/g, "empty"],
];

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** What one entry of a list is called: "Strategies" has strategies, and "Years" has terms. */
export function nounOf(label) {
  if (/^(years|terms years|yield years|months left)$/i.test(label)) return "term";
  return label
    .toLowerCase()
    .replace(/ies$/, "y")
    .replace(/(?<=ss)es$|s$/, "");
}

const nth = (index, noun) => (ORDINALS[index] ? `the ${ORDINALS[index]} ${noun}` : `${noun} ${index + 1}`);

/** Steps of a path in words. `above` is the label of the field in which they begin. */
export function placeOf(steps, above = "") {
  const labels = steps.map((step) => (isKnownName(step) ? labelOf(step) : step));
  const isIndex = (step) => /^\d+$/.test(step);
  return steps
    .flatMap((step, place) => {
      if (!isIndex(step)) return isIndex(steps[place + 1]) ? [] : [labels[place]];
      const list = place ? labels[place - 1] : above;
      return [nth(Number(step), isIndex(list) ? "entry" : nounOf(list))];
    })
    .join(" › ");
}

/** The schema of the single values at these steps below a schema, or in its lists and dictionaries. */
function leafOf(schema, [step, ...rest]) {
  const choices = choicesOf(schema);
  const inner =
    choices.find((each) => each.properties?.[step])?.properties[step] ??
    choices.map((each) => each.items ?? each.additionalProperties).find(Boolean);
  return inner ? leafOf(inner, rest) : (choices[0] ?? {});
}

/** The names of fields and choices within a text become their labels. */
export function labelled(text) {
  return text.replace(NAME, (name) => {
    const steps = name.split(".");
    return /[_.]/.test(name) && isKnownName(steps[0]) ? `“${placeOf(steps)}”` : name;
  });
}

/** A refusal of `field`, or of the part that lies `steps` below it. */
export function inWords({ message, value, row, column }, field, steps, showsValue) {
  const leaf = leafOf(field.schema, steps);
  const isShare = row == null && (unitOf(leaf) === "%" || /_weight values/.test(message));
  // After a colon, the refusal of a file may quote the user's own headers and cells.
  const quotes =
    row != null || [...field.names, ...steps].some((name) => /^(file|sheet|columns?)$/.test(name));
  const cut = quotes && message.includes(": ") ? message.indexOf(": ") : message.length;
  let text = inPercent(PHRASES.reduce((text, phrase) => text.replace(...phrase), message.slice(0, cut)));
  if (isShare) text = text.replace(FIGURE, (figure) => `${written(Number(figure), "%")}%`);
  if (/match pattern/.test(text)) text = `must be ${shapeOf(leaf) ?? "written as its description says"}`;
  if (value == null && /^must be a (valid|whole)/.test(text)) text = "is required";
  text = labelled(text) + message.slice(cut);

  const place = row != null ? `row ${row}, column ${column}` : placeOf(steps, field.label);
  const given = isShare && typeof value === "number" ? `${written(value, "%")}%` : JSON.stringify(value);
  return (
    capitalized(place ? `${place}: ${text}` : text) +
    (value != null && showsValue ? ` (given: ${given})` : "")
  );
}

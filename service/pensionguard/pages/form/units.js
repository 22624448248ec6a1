// Numbers as people type them. The API takes decimals; a field shows a rate or a share in percent.

const LARGEST_SHARE = 2; // As in the service's refusals: a field that ends at or below this is a rate or a share.
const LARGEST_AMOUNT = 1e12;
const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?$/i;
const LIKE_THOUSANDS = /^[+-]?[1-9]\d{0,2}(\.\d{3})+$/;

const SHARE_IN_TEXT = /−?\d[\d.]* \((−?[\d.]+%)\)/g;

/** A description's "0.04 (4%)" becomes "4%". */
export const inPercent = (text) => text.replace(SHARE_IN_TEXT, "$1");

const highest = (schema) => schema.maximum ?? schema.exclusiveMaximum;

/** "%", "money", "months", "years" or "", from a number's bounds, and its field's name and description. */
export function unitOf(schema, field) {
  const { name, names } = field;
  const { help = "" } = field.isEntry ? field.parent : field;
  if (/correlation|sharpe/.test(names.join(" "))) return "";
  if (schema.type === "number") {
    if (highest(schema) <= LARGEST_SHARE || help.match(SHARE_IN_TEXT)) return "%";
    if (highest(schema) === LARGEST_AMOUNT) return "money";
  }
  if (/(^|_)months(_|$)/.test(name)) return "months";
  return /(^|_)(years|age|duration)$/.test(name) ? "years" : "";
}

/** Moves the decimal point in the text, since 0.07 * 100 is 7.000000000000001. */
function shifted(text, places) {
  const [, digits, exponent = 0] = NUMBER.exec(text);
  return Number(`${digits}e${Number(exponent) + places}`);
}

export function written(value, unit) {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  return String(unit === "%" ? shifted(String(value), 2) : value);
}

/** Both decimal marks are taken. What is no number stays text, so that nothing is guessed or lost. */
export function parsed(typed, schema, unit) {
  const text = typed
    .replaceAll(",", ".")
    .replace("−", "-")
    .replace(unit === "%" ? /\s*%$/ : /$/, "");
  const isAmbiguous = LIKE_THOUSANDS.test(text) && (unit === "money" || schema.type === "integer");
  if (!NUMBER.test(text) || isAmbiguous) return typed;
  const value = shifted(text, unit === "%" ? -2 : 0);
  return Number.isFinite(value) ? value : typed;
}

/** What is wrong with a number, in the unit in which it was typed. */
export function complaintAbout(value, schema, unit) {
  if (typeof value !== "number") return "Must be a number, without separators between thousands.";
  if (schema.type === "integer" && !Number.isInteger(value)) return "Must be a whole number.";
  const bound = (limit) => (unit === "%" ? `${written(limit, unit)}%` : limit.toLocaleString("en"));
  if (value < schema.minimum) return `Must be at least ${bound(schema.minimum)}.`;
  if (value <= schema.exclusiveMinimum) return `Must be above ${bound(schema.exclusiveMinimum)}.`;
  if (value > schema.maximum) return `Must be at most ${bound(schema.maximum)}.`;
  if (value >= schema.exclusiveMaximum) return `Must be below ${bound(schema.exclusiveMaximum)}.`;
  return "";
}

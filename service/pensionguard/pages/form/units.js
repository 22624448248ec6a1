// Numbers and dates as people type them. The API takes decimals; a field shows a rate or a share in percent.

const UNITS = { percent: "%", money: "money", years: "years", months: "months" };
const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?$/i;
const LIKE_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const WITH_BOTH_MARKS = /^[+-]?[1-9]\d{0,2}(?:(\.\d{3})+,|(,\d{3})+\.)\d+$/;
const SHARE_IN_TEXT = /−?\d[\d.]* \((−?[\d.]+%)\)/g;

/** A description's "0.04 (4%)" becomes "4%". */
export const inPercent = (text) => text.replace(SHARE_IN_TEXT, "$1");

/** "%", "money", "months", "years" or "". */
export const unitOf = (schema) => UNITS[schema["x-unit"]] ?? "";

/** Moves the decimal point in the text, since 0.07 * 100 is 7.000000000000001. */
function shifted(text, places) {
  const [, digits, exponent = 0] = NUMBER.exec(text);
  return Number(`${digits}e${Number(exponent) + places}`);
}

export function written(value, unit) {
  if (typeof value !== "number") return typeof value === "string" ? value : JSON.stringify(value);
  return String(unit === "%" ? shifted(String(value), 2) : value);
}

/** As `written`, in a form that `parsed` takes again: 1.125 may have to be 1.1250. */
export function typable(value, schema) {
  const text = written(value, unitOf(schema));
  return typeof value === "number" && hasTwoReadings(text, schema) ? `${text}0` : text;
}

const withoutUnit = (typed, schema) =>
  typed.replace("−", "-").replace({ "%": /\s*%$/, money: /\s*€$|^€\s*/ }[unitOf(schema)] ?? /$/, "");
const valueOf = (text, schema) => shifted(text, unitOf(schema) === "%" ? -2 : 0);

/** 1.250 may be 1250, unless the field cannot hold that. */
function hasTwoReadings(text, schema) {
  if (!LIKE_THOUSANDS.test(text)) return false;
  return schema.type === "integer" || !beyondBounds(valueOf(text.replace(/[.,]/, ""), schema), schema);
}

/** Both decimal marks are taken. What is no number stays text, so that nothing is guessed or lost. */
export function parsed(typed, schema) {
  let text = withoutUnit(typed, schema);
  if (hasTwoReadings(text, schema)) return typed;
  if (WITH_BOTH_MARKS.test(text)) text = text.replace(/[.,](?=.*[.,])/g, "");
  text = text.replace(",", ".");
  return NUMBER.test(text) && Number.isFinite(valueOf(text, schema)) ? valueOf(text, schema) : typed;
}

/** What is wrong with a number, in the unit in which it was typed. */
export function complaintAbout(value, schema) {
  if (typeof value === "number") {
    if (schema.type === "integer" && !Number.isInteger(value)) return "Must be a whole number.";
    return beyondBounds(value, schema);
  }
  const text = withoutUnit(String(value), schema);
  if (!hasTwoReadings(text, schema)) return "Must be a number, without separators between thousands.";
  const small = typable(valueOf(text.replace(",", "."), schema), schema);
  return `${text} is ambiguous. Write ${text.replace(/[.,]/, "")} without separators, or else ${small}.`;
}

function beyondBounds(value, schema) {
  const bound = (limit) => (unitOf(schema) === "%" ? `${written(limit, "%")}%` : limit.toLocaleString("en"));
  if (value < schema.minimum) return `Must be at least ${bound(schema.minimum)}.`;
  if (value <= schema.exclusiveMinimum) return `Must be above ${bound(schema.exclusiveMinimum)}.`;
  if (value > schema.maximum) return `Must be at most ${bound(schema.maximum)}.`;
  if (value >= schema.exclusiveMaximum) return `Must be below ${bound(schema.exclusiveMaximum)}.`;
  return "";
}

/** The entries of a typed list of numbers, or null where it can be split in two ways. */
export function entriesOf(typed) {
  const text = typed.replace(/\s+(?=[%€])/g, "");
  const entries = text.split(text.includes(";") ? ";" : /,\s/).map((each) => each.trim());
  if (entries.length > 1) return entries.filter(Boolean);
  // "10,20" may be one number or two, and so may "1 200".
  return /\d,\d|(^|\s)[1-9]\d{0,2}\s\d{3}(?!\d)/.test(text) ? null : text.split(/\s+/);
}

const CALENDAR = [
  { sample: "2025-12-31", what: "a date, such as 31.12.2025 or 2025-12-31" },
  { sample: "2025-12", what: "a month, such as 12.2025 or 2025-12" },
];

/** What a text field with a pattern holds, in words. */
export function shapeOf({ pattern }) {
  return pattern && CALENDAR.find(({ sample }) => new RegExp(pattern).test(sample))?.what;
}

/** 31.12.2025 and 12.2025 in the API's form. A date with slashes stays, since its order is in doubt. */
export function isoDate(typed) {
  const parts = /^(?:(\d\d?)\. ?(\d\d?)\. ?|(\d\d?)[./])(\d{4})$/.exec(typed)?.slice(1).filter(Boolean);
  return (
    parts
      ?.reverse()
      .map((part) => part.padStart(2, "0"))
      .join("-") ?? typed
  );
}

// The inputs for single values, and for lists of them.

import { datalist, element, select } from "../dom.js";
import { choicesOf, labelOf, wordsOf } from "../spec.js";
import { complain } from "./faults.js";
import { columnsFor, marketFunds, matchBook, plain, sheetsFor } from "./matching.js";
import { complaintAbout, parsed, unitOf, written } from "./units.js";

const YES_OR_NO = [
  [true, "Yes"],
  [false, "No"],
];

const isNumber = (schema) => ["number", "integer"].includes(schema.type) && !schema.enum;

export function drawInput(field) {
  const [first] = field.choices;
  const words = field.choices.flatMap(wordsOf);
  const number = field.choices.find(isNumber);
  if (first.type === "boolean") return "default" in field.schema ? checkbox(field) : choice(field, YES_OR_NO);
  if (number && !field.choices.some((each) => each.type === "string" && !wordsOf(each).length)) {
    return typed(field, numbers(field, number, words));
  }
  if (words.length)
    return choice(
      field,
      words.map((word) => [word, labelOf(word)]),
    );
  if (first.type === "string") return text(field);
  const [item] = first.items ? choicesOf(first.items) : [];
  if (item && wordsOf(item).length) return checkboxes(field, wordsOf(item));
  if (item && isNumber(item)) {
    // A space alone does not separate amounts of money, since "30 000" may be one.
    const separator = unitOf(item, field) === "money" ? /,\s+|\s*;\s*/ : /,?\s+|\s*;\s*/;
    return typed(field, listOf(numbers(field, item, []), separator));
  }
  return typed(field, item?.type === "string" ? listOf(TEXT, /\s*;\s*/) : JSON_TEXT);
}

// A notation writes a value as text, reads it back, and says what is wrong with it.

const TEXT = { write: (value) => written(value, ""), read: (typed) => typed, check: () => "" };

const JSON_TEXT = {
  unit: "JSON, in decimals",
  wide: true,
  write: TEXT.write,
  read(typed) {
    try {
      return JSON.parse(typed);
    } catch {
      return typed;
    }
  },
  check: (value) => (typeof value === "string" ? "Must be JSON." : ""),
};

function numbers(field, schema, words) {
  const unit = unitOf(schema, field);
  return {
    unit: field.label.toLowerCase().includes(unit) && unit !== "%" ? "" : unit,
    write: (value) => written(value, unit),
    read: (typed) => (typed === "null" ? null : parsed(typed, schema, unit)), // A list may hold it.
    check: (value) => (words.includes(value) || value === null ? "" : complaintAbout(value, schema, unit)),
  };
}

function listOf(each, separator) {
  return {
    unit: [each.unit, "separated by ;"].filter(Boolean).join(", "),
    wide: true,
    write: (values) => [values].flat().map(each.write).join("; "),
    read: (typed) => typed.split(separator).filter(Boolean).map(each.read),
    check: (values) => [values].flat().map(each.check).find(Boolean) ?? "",
  };
}

function typed(field, notation, attributes = {}) {
  const write = (value) => (value == null ? "" : notation.write(value));
  const check = () =>
    complain(node.querySelector(".faults"), field.value == null ? "" : notation.check(field.value));
  const input = element("input", {
    type: "text",
    value: write(field.value),
    placeholder: write(field.schema.default) || null,
    "aria-required": field.required && "true",
    autocomplete: "off",
    spellcheck: "false",
    oninput: () => {
      field.set(input.value.trim() ? notation.read(input.value.trim()) : undefined);
      check();
    },
    onchange: () => (input.value = write(field.value)), // Shows how it was understood.
    ...attributes,
  });
  const node = field.labelled(input, notation);
  check();
  return node;
}

function text(field) {
  const asOptions = (names) => names.map((name) => [name, name]);
  const [columns, sheets] = [columnsFor(field), sheetsFor(field)];
  if (field.name === "fund_map") return choice(field, asOptions(marketFunds(field.form)));
  if (field.name === "sheet" && sheets.length) return choice(field, asOptions(sheets), matchBook);
  if (field.names.at(-2) === "columns" && columns.length) return choice(field, asOptions(columns), matchBook);
  const names = datalist(`${field.id}#names`, field.name.endsWith("column") ? columns : []);
  const node = typed(field, TEXT, { list: names.id });
  node.append(names);
  return node;
}

/** `options` are pairs of a value and its text. A value that is none of them is shown, and marked. */
function choice(field, options, afterwards) {
  const value = field.value === undefined ? field.schema.default : field.value;
  const takesNull = field.schema.anyOf?.some(({ type }) => type === "null");
  // Leaving such a field out would give its default.
  if (takesNull && field.schema.default != null) options = [[null, "Empty"], ...options];
  const listed =
    options.find(([each]) => each === value) ?? options.find(([each]) => plain(each) === plain(value ?? ""));
  const unknown = field.value != null && !listed ? [[value, `${value} (not found)`]] : [];
  const none =
    field.schema.default == null || !listed ? [[undefined, field.required ? "Choose…" : "Not set"]] : [];
  const all = [...none, ...unknown, ...options];
  const onchange = ({ target }) => {
    const [picked] = all[target.value];
    picked === null ? field.form.set(field.path, null) : field.set(picked);
    afterwards?.(field.form);
  };
  const chosen = Math.max(all.indexOf(listed ?? unknown[0]), 0);
  return field.labelled(
    select(
      all.map(([, label], index) => [index, label]),
      chosen,
      { onchange },
    ),
  );
}

function checkbox(field) {
  const checked = Boolean(field.value ?? field.schema.default);
  const node = field.labelled(
    element("input", { type: "checkbox", checked, onchange: ({ target }) => field.set(target.checked) }),
  );
  node.classList.add("switch");
  return node;
}

function checkboxes(field, words) {
  const chosen = () => [field.value ?? field.schema.default ?? words].flat();
  const box = (word) => {
    const onchange = ({ target }) =>
      field.set(target.checked ? [...chosen(), word] : chosen().filter((each) => each !== word));
    const input = element("input", {
      type: "checkbox",
      id: `${field.id}#${word}`,
      checked: chosen().includes(word),
      onchange,
    });
    return element("label", {}, input, labelOf(word));
  };
  return field.grouped(field.explanation(), element("div", { class: "boxes" }, words.map(box)));
}

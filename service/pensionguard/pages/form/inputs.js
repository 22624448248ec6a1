// The inputs for single values, and for lists of them.

import { datalist, element, select } from "../dom.js";
import { choicesOf, labelOf, wordsOf } from "../spec.js";
import { complain } from "./faults.js";
import { LEFT_OUT } from "./marks.js";
import { columnsFor, marketFunds, matchBook, plain, sheetQuestion, sheetsFor } from "./matching.js";
import { complaintAbout, entriesOf, isoDate, parsed, shapeOf, typable, unitOf, written } from "./units.js";
import { capitalized, placeOf } from "./wording.js";

const YES_OR_NO = [
  [true, "Yes"],
  [false, "No"],
];

const isNumber = (schema) => ["number", "integer"].includes(schema.type) && !schema.enum;
const isFreeText = (schema) => schema.type === "string" && !wordsOf(schema).length;
const optionsOf = (words) => words.map((word) => [word, labelOf(word)]);

export function drawInput(field) {
  const [first] = field.choices;
  const words = field.choices.flatMap(wordsOf);
  const [item] = first.items ? choicesOf(first.items) : [];
  if (first.type === "boolean") {
    return typeof field.schema.default === "boolean" ? checkbox(field) : choice(field, YES_OR_NO);
  }
  if (field.choices.some(isFreeText)) return text(field);
  if (words.length && !field.choices.some(isNumber)) return choice(field, optionsOf(words));
  if (item && wordsOf(item).length) return checkboxes(field, wordsOf(item));
  return typed(field, notationOf(field));
}

// A notation writes a value as text, reads it back, and says what is wrong with it.

export function notationOf(field) {
  const [first] = field.choices;
  const number = !field.choices.some(isFreeText) && field.choices.find(isNumber);
  if (number) return numbers(field, number, field.choices.flatMap(wordsOf));
  if (first.type === "boolean") return TRUTH;
  if (!first.items) return texts(first);
  const [item] = choicesOf(first.items);
  if (isNumber(item)) return listOf(field, numbers(field, item, []), entriesOf);
  return listOf(field, texts(item), (typed) => typed.split(/\s*;\s*/).filter(Boolean));
}

const TRUTH = {
  read: (typed) =>
    /^(yes|true|ja|wahr|1)$/i.test(typed) ? true : /^(no|false|nein|falsch|0)$/i.test(typed) ? false : typed,
};

function texts(schema) {
  const shape = shapeOf(schema);
  return {
    write: (value) => written(value, ""),
    read: shape ? isoDate : (typed) => typed,
    check: (value) => (shape && !new RegExp(schema.pattern).test(value) ? `Must be ${shape}.` : ""),
  };
}

function numbers(field, schema, words) {
  const unit = unitOf(schema);
  return {
    unit: field.label.toLowerCase().includes(unit.replace(/s$/, "")) && unit !== "%" ? "" : unit,
    write: (value) => typable(value, schema),
    read: (typed) => (typed === "null" ? null : parsed(typed, schema)), // A list may hold it.
    check: (value) => (words.includes(value) || value === null ? "" : complaintAbout(value, schema)),
  };
}

/** What cannot be split in one way alone stays text. */
function listOf(field, each, split) {
  return {
    unit: [each.unit, "separated by ;"].filter(Boolean).join(", "),
    wide: true,
    isList: true,
    write: (values) => [values].flat().map(each.write).join("; "),
    read: (typed) => split(typed)?.map(each.read) ?? typed,
    check(values) {
      if (!Array.isArray(values)) {
        return "This is ambiguous. Put a semicolon after each number, and write it without separators between thousands.";
      }
      const place = values.findIndex(each.check);
      if (place < 0) return "";
      const which = values.length > 1 ? `${capitalized(placeOf([String(place)], field.label))}: ` : "";
      return which + each.check(values[place]);
    },
  };
}

function typed(field, notation, attributes = {}) {
  const { form } = field;
  const write = (value) => (value == null ? "" : notation.write(value));
  const check = () => complain(field, field.value == null ? "" : notation.check(field.value));
  const isSeed = String(field.path) === String(form.task.seed);
  const input = element("input", {
    type: "text",
    value: write(field.value),
    placeholder: write(isSeed ? form.seed : field.schema.default) || null,
    "aria-required": field.required && "true",
    autocomplete: "off",
    spellcheck: "false",
    oninput: () => {
      const value = input.value.trim() ? notation.read(input.value.trim()) : undefined;
      for (const each of [field, field.mirror]) each?.set(value);
      if (field.mirror && field.mirror.id !== field.id)
        form.drawn.get(field.mirror.path.join("."))?.refresh();
      check();
    },
    onchange: () => field.refresh(), // Shows how it was understood.
    onpaste(event) {
      const cells = event.clipboardData
        .getData("text/plain")
        .trim()
        .split(/\s*[\t\n]\s*/);
      if (!notation.isList || cells.length < 2) return;
      event.preventDefault(); // The browser would turn a column of cells into one line with spaces.
      input.setRangeText(cells.join("; "), input.selectionStart, input.selectionEnd, "end");
      input.dispatchEvent(new Event("input"));
    },
    ...attributes,
  });
  field.refresh = () => {
    input.value = write(field.value);
    check();
  };
  const node = field.labelled(input, notation);
  check();
  return node;
}

function text(field) {
  const asOptions = (names) => names.map((name) => [name, name]);
  const [columns, sheets] = [columnsFor(field), sheetsFor(field)];
  if (field.name === "fund_map") return choice(field, asOptions(marketFunds(field.form)));
  if (field.name === "sheet" && sheets.length) {
    const afterwards = () => matchBook(field.form, { guesses: true });
    return choice(field, asOptions(sheets), { afterwards, missing: "sheet", question: sheetQuestion(field) });
  }
  if (field.names.at(-2) === "columns" && columns.length) {
    return choice(field, asOptions(columns), { afterwards: () => matchBook(field.form), missing: "column" });
  }
  const names = datalist(`${field.id}#names`, /columns?$/.test(field.name) ? columns : []);
  const node = typed(field, notationOf(field), { list: names.id });
  node.append(names);
  return node;
}

/**
 * `options` are pairs of a value and its text. A value that is none of them is shown, and marked.
 * With `missing`, which names what a file lacks then, it also keeps the request from being run.
 */
function choice(field, options, { afterwards, missing, question } = {}) {
  const value = field.value === undefined ? field.schema.default : field.value;
  const takesNull = field.schema.anyOf?.some(({ type }) => type === "null");
  // Leaving such a field out would give its default.
  if (takesNull && field.schema.default != null) options = [[null, "Empty"], ...options];
  const find = (wanted) =>
    options.find(([each]) => each === wanted) ??
    options.find(([each]) => plain(each) === plain(wanted ?? ""));
  const listed = find(value);
  const unknown = field.value != null && !listed ? [[value, `${value} (not found)`]] : [];
  const hasDefault = field.schema.default != null && find(field.schema.default);
  const none = hasDefault ? [] : [[undefined, field.required || question ? "Choose…" : "Not set"]];
  const all = [...none, ...unknown, ...options];
  const onchange = ({ target }) => {
    const [picked] = all[target.value];
    if (picked === null) field.form.set(field.path, null);
    else field.set(picked, picked === undefined && missing === "column" ? LEFT_OUT : null);
    afterwards?.();
  };
  const chosen = Math.max(all.indexOf(listed ?? unknown[0]), 0);
  const node = field.labelled(
    select(
      all.map(([, label], index) => [index, label]),
      chosen,
      { onchange },
    ),
  );
  const lack = `The file has no ${missing} “${value}”. Choose the right one, or “Not set” if there is none.`;
  complain(field, missing && unknown.length ? lack : question);
  return node;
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

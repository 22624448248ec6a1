// Matches a file's columns and funds with the request. Whatever is matched stands in the form, to be checked.

import { blankOf, choicesOf, same } from "../spec.js";
import { at, LEFT_OUT } from "./marks.js";
import { headerOf, knownPreview, previewOf } from "./previews.js";

const USUAL_HEADERS = {
  contract_id: /^(contract|policy|vertrag|vertrags|police|policen|depot)[ -]?(id|no|number|nr|nummer)?\.?$/,
  guarantee: /^(guarantee|guaranteed amount|garantie(betrag|summe|kapital)?|beitragssumme|beitragsgarantie)$/,
  maturity: /^(maturity( date)?|end date|fälligkeit(sdatum)?|ablauf(datum)?|rentenbeginn|laufzeitende)$/,
  fund: /^(fund|fonds)[ -]?(name)?$/,
  value: /^((market|fund) value|value|marktwert|kurswert|fondswert|zeitwert|wert|guthaben)$/,
  product: /^(product|produkt|tarif|tariff)$/,
  contribution: /^((monthly )?contribution|monatsbeitrag)$/,
  allowance: /^(allowance|zulagen?)$/,
  birth_date: /^(date of birth|birth ?date|born|geburtsdatum|geburtstag)$/,
  sex: /^(sex|gender|geschlecht)$/,
  start_date: /^(start( date)?|(vertrags|versicherungs)?beginn)$/,
};
const ALWAYS_THERE = ["cash", "matching_bond"];
const UNIT = /\s*(\(.*\)|\[.*\]|(in )?(eur|€))$/;

/** As the service compares names: case and spacing do not count. */
export const plain = (name) =>
  String(name)
    .normalize("NFKC")
    .replace(/[\s_]+/g, " ")
    .trim()
    .toLowerCase();

export const isBook = ({ form, path }) => Boolean(form.task.book) && path.length === 1;

/** The preview of the nearest file around a field. */
function previewAround({ form, parent }) {
  if (!parent) return undefined;
  return parent.value?.file == null ? previewAround(parent) : knownPreview(form, parent.path);
}

export const columnsFor = (field) => [...new Set(previewAround(field)?.headers)].filter(Boolean);
export const sheetsFor = (field) => previewAround(field)?.sheets ?? [];

/** Where several sheets may hold the book, the user must choose. */
export function sheetQuestion(field) {
  const { sheet, similar_sheets } = (isBook(field) && knownPreview(field.form, [])) || {};
  if (!similar_sheets?.length || field.form.request.sheet != null) return "";
  const sheets = [sheet, ...similar_sheets].join("”, “");
  return `Which sheet holds the book? “${sheets}” have such a table. Only one is read, so join them if the book is split.`;
}

export function marketFunds({ request, presets }) {
  const given = request.market ?? request.product?.market;
  const market = typeof given === "string" ? presets[given] : given;
  return [...new Set([...(market?.funds ? Object.keys(market.funds) : ["equity", "bond"]), ...ALWAYS_THERE])];
}

/** The names to offer for a new entry of a dictionary. */
export function fundsFor(field) {
  const { form, name } = field;
  if (name === "funds" && field.path.length > 1) return columnsFor(field);
  if (!form.task.book || (form.request.market && !["fund_map", "products"].includes(name)))
    return marketFunds(form);
  return knownPreview(form, [])?.values?.[headerOf(form, name === "products" ? "product" : "fund")] ?? [];
}

/** Brings the request's lists into line with the book. With `guesses`, its columns too. */
export function matchBook(form, { guesses } = {}) {
  if (!form.task.book || form.request.file == null) return form.draw();
  return form.whileBusy(async () => {
    const { headers } = await previewOf(form, []);
    if (!headers) return;
    if (guesses) matchColumns(form, headers);
    const { values = {} } = await previewOf(form, []);
    for (const { path, column, when } of form.task.book) {
      const names = column
        ? values[headerOf(form, column)]
        : marketFunds(form).filter((fund) => !ALWAYS_THERE.includes(fund));
      if (when && !when(form.request)) dropBlanks(form, path);
      else if (names?.length) matchList(form, path, names);
    }
  });
}

/**
 * A column whose header the file lacks gets the only header that usually means it, as a guess.
 * If there is none it stays as it is, and so is shown as not found.
 */
function matchColumns(form, headers) {
  const [columns] = choicesOf(form.root.choices[0].properties.columns);
  for (const column of Object.keys(columns.properties)) {
    const [path, mark] = [["columns", column], at(form.marks, ["columns", column])];
    const usual = headers.filter((header) => USUAL_HEADERS[column]?.test(plain(header).replace(UNIT, "")));
    if (headers.some((header) => plain(header) === plain(headerOf(form, column)))) {
      if (mark === "example" && !form.isBorrowed(["file"])) form.set(path, form.get(path));
    } else if (usual.length === 1 && mark !== LEFT_OUT) form.set(path, usual[0], "guess");
  }
}

/** Adds an entry for each name. It removes only those that are blank, or still the example's. */
function matchList(form, path, names) {
  const blank = blankOf(entrySchema(form, path));
  const given = Object.entries(form.get(path) ?? {});
  const inFile = new Set(names.map(plain));
  const isOwn = (name, entry) => !same(entry, blank) && !form.isBorrowed([...path, name]);
  const entries = new Map(given.filter(([name, entry]) => inFile.has(plain(name)) || isOwn(name, entry)));
  const listed = new Set([...entries.keys()].map(plain));
  for (const name of names) {
    if (listed.has(plain(name))) continue;
    const isMarketFund = path[0] === "fund_map" && marketFunds(form).includes(name);
    entries.set(name, isMarketFund ? name : structuredClone(blank));
    listed.add(plain(name));
  }
  form.adjust(path, Object.fromEntries(entries));
  // The example's stress without its funds would keep its name, and no longer do what that says.
  const gone = given.map(([name]) => name).filter((name) => !entries.has(name));
  for (const [index, stress] of [...(form.request.stresses ?? []).entries()].reverse()) {
    const lacksFund =
      !form.request.market && gone.some((name) => Object.hasOwn(stress.fund_returns ?? {}, name));
    if (lacksFund && form.isBorrowed(["stresses", index])) form.set(["stresses", index], undefined);
  }
}

/** A list that the request does not use is not shown, so nobody could fill in its blank entries. */
function dropBlanks(form, path) {
  for (const [name, entry] of Object.entries(form.get(path) ?? {})) {
    if (same(entry, blankOf(entrySchema(form, path)))) form.set([...path, name], undefined);
  }
}

function entrySchema(form, path) {
  const step = (schema, name) =>
    choicesOf(schema).find((choice) => choice.properties?.[name]).properties[name];
  return choicesOf(path.reduce(step, form.root.schema))[0].additionalProperties;
}

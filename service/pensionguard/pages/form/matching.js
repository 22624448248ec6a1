// Matches a file's columns and funds with the request. Whatever is matched stands in the form, to be checked.

import { blankOf, choicesOf, same } from "../spec.js";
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
};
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

export function marketFunds({ request, presets }) {
  const market = typeof request.market === "string" ? presets[request.market] : request.market;
  return [...(market?.funds ? Object.keys(market.funds) : ["equity", "bond"]), "cash"];
}

/** The names to offer for a new entry of a dictionary. */
export function fundsFor(field) {
  const { form, name } = field;
  if (name === "funds" && field.path.length > 1) return columnsFor(field);
  if (!form.task.book || (form.request.market && !["fund_map", "products"].includes(name)))
    return marketFunds(form);
  return knownPreview(form, [])?.values?.[headerOf(form, name === "products" ? "product" : "fund")] ?? [];
}

/** Brings the request's columns and lists into line with the book. */
export function matchBook(form) {
  if (!form.task.book || form.request.file == null) return form.draw();
  return form.whileBusy(async () => {
    const { headers, sheet, sheets } = await previewOf(form, []);
    if (!headers) return;
    if (sheets.length > 1) form.set(["sheet"], sheet);
    matchColumns(form, headers);
    const { values = {} } = await previewOf(form, []);
    for (const { path, column, when } of form.task.book) {
      const names = column
        ? values[headerOf(form, column)]
        : marketFunds(form).filter((fund) => fund !== "cash");
      if (when && !when(form.request)) dropBlanks(form, path);
      else if (names?.length) matchList(form, path, names);
    }
  });
}

/** A column whose header the file lacks gets the only header that usually means it, if there is one. */
function matchColumns(form, headers) {
  const [columns] = choicesOf(form.root.choices[0].properties.columns);
  for (const column of Object.keys(columns.properties)) {
    if (headers.some((header) => plain(header) === plain(headerOf(form, column)))) continue;
    const usual = headers.filter((header) => USUAL_HEADERS[column]?.test(plain(header).replace(UNIT, "")));
    form.set(["columns", column], usual.length === 1 ? usual[0] : undefined);
  }
}

/** Adds an entry for each name. It removes only those that are blank, or still the example's. */
function matchList(form, path, names) {
  const blank = blankOf(entrySchema(form, path));
  const given = Object.entries(form.get(path) ?? {});
  const inFile = new Set(names.map(plain));
  const inExample = path.reduce((node, name) => node?.[name], form.example) ?? {};
  const isOwn = (name, entry) => !same(entry, blank) && !same(entry, inExample[name]);
  const entries = new Map(given.filter(([name, entry]) => inFile.has(plain(name)) || isOwn(name, entry)));
  const listed = new Set([...entries.keys()].map(plain));
  for (const name of names) {
    if (listed.has(plain(name))) continue;
    const isMarketFund = path[0] === "fund_map" && marketFunds(form).includes(name);
    entries.set(name, isMarketFund ? name : structuredClone(blank));
    listed.add(plain(name));
  }
  form.set(path, Object.fromEntries(entries));
  // A stress without its funds would keep its name, and no longer do what that says.
  const gone = given.map(([name]) => name).filter((name) => !entries.has(name));
  const isWhole = (stress) => !gone.some((name) => Object.hasOwn(stress.fund_returns ?? {}, name));
  if (form.request.stresses) form.set(["stresses"], form.request.stresses.filter(isWhole));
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

// Tables and matrices as grids of inputs, which take a block of cells from a spreadsheet.
//
// Each kind is a layout: `headers`, `rows`, and `cell(row, column)`, which gives the field there or null.
// It may have `rowNames`, `resize(rows, columns)`, `removeRow`, `removeColumn`, and `around` to wrap a change.

import { button, element } from "../dom.js";
import { choicesOf, tagOf } from "../spec.js";
import { drawInput, notationOf } from "./inputs.js";
import { at } from "./marks.js";
import { plain } from "./matching.js";
import { capitalized, nounOf } from "./wording.js";

const MOST_CELLS = 2500;
const AXES = ["years", "ages", "ratios"];
const VASICEK_SHOCKS = ["Equity", "Short rate", "Prices", "Inflation"];

const range = (count) => [...Array(count).keys()];
const listOf = (field) => (Array.isArray(field.value) ? field.value : []);
const itemsOf = (field) => field.choices[0].items;
const isSingle = (schema) => !["object", "array"].includes(choicesOf(schema)[0].type);
const padded = (list, length, filler) => range(length).map((index) => list?.[index] ?? filler(index));
const entry = (list, index, label) => list.entry(itemsOf(list), index, label);

function header(field) {
  const { unit } = notationOf(field) ?? {};
  return { text: field.label, unit, help: field.help };
}

/** A list of objects that hold single values. A glide path's steps are such, until one has `weights`. */
export function recordsOf(list) {
  const [schema, ...others] = choicesOf(itemsOf(list));
  const names = Object.keys(schema.properties).filter((name) => name !== "weights");
  if (others.length || tagOf(schema) || !names.every((name) => isSingle(schema.properties[name])))
    return null;
  const leads = (name) => Number(["name", "month", "from_month", "months_left"].includes(name));
  const rank = (name) => -2 * leads(name) - Number(schema.required?.includes(name) ?? false);
  names.sort((one, other) => rank(one) - rank(other));
  const noun = list.isEntry ? "row" : nounOf(list.label);
  const cell = (row, column) =>
    entry(list, row, `${capitalized(noun)} ${row + 1}`).property(schema, names[column]);
  return {
    noun,
    headers: names.map((_, column) => header(cell(0, column))),
    rows: listOf(list).length,
    cell,
    resize: (rows) => list.adjust(padded(listOf(list), rows, () => ({}))),
    removeRow: (row) => list.removeEntry(row),
    around: (change) => withCorrelations(list, change),
  };
}

/** Two lists of an object that belong side by side, such as a curve's years and rates. */
export function pairedLists(fields) {
  const lists = fields.filter((field) => field.required && itemsOf(field));
  if (lists.length !== 2 || !AXES.includes(lists[0].name)) return null;
  const cell = (row, column) => entry(lists[column], row, lists[column].label);
  return {
    lists,
    noun: "row",
    headers: lists.map((list, column) => ({ ...header(cell(0, column)), help: list.help })),
    rows: Math.max(...lists.map((list) => listOf(list).length)),
    cell,
    resize: (rows) => lists.forEach((list) => list.adjust(padded(listOf(list), rows, () => null))),
    removeRow: (row) => lists.forEach((list) => list.removeEntry(row)),
  };
}

/** Its first row holds the funding ratios, and its first column the months left. */
export function fundingTable(fields) {
  const lists = ["months_left", "funding_ratios", "equity"].map((name) =>
    fields.find((f) => f.name === name),
  );
  if (!lists.every(Boolean)) return null;
  const [left, ratios, equity] = lists;
  const cell = (row, column) => {
    if (!row) return column ? entry(ratios, column - 1, "Funding ratio") : null;
    if (!column) return entry(left, row - 1, "Months left");
    return entry(entry(equity, row - 1), column - 1, "Equity");
  };
  return {
    lists,
    noun: "row",
    help: "The equity share (%), by the months left (down) and the funding ratio (%, across).",
    columns: listOf(ratios).length + 1,
    rows: listOf(left).length + 1,
    cell,
    resize(rows, columns) {
      const blanks = (list, length) => padded(list, length - 1, () => null);
      left.adjust(blanks(listOf(left), rows));
      ratios.adjust(blanks(listOf(ratios), columns));
      equity.adjust(range(rows - 1).map((row) => blanks(listOf(equity)[row], columns)));
    },
    removeRow: (row) => [left, equity].forEach((list) => list.removeEntry(row - 1)),
    removeColumn(column) {
      ratios.removeEntry(column - 1);
      for (const row of listOf(equity).keys()) entry(equity, row).removeEntry(column - 1);
    },
  };
}

/** Correlations, labelled by the assets beside them. A cell and its mirror image are set together. */
export function matrixOf(matrix) {
  const rowNames = () =>
    matrix.parent.value?.assets?.map?.((asset, index) => asset?.name || `Asset ${index + 1}`) ??
    VASICEK_SHOCKS;
  const size = rowNames().length;
  const plainCell = (row, column) => entry(entry(matrix, row), column, "Correlation");
  const cell = (row, column) => Object.assign(plainCell(row, column), { mirror: plainCell(column, row) });
  return { rowNames, rows: size, columns: size, cell };
}

/** When assets come, go or move, their correlations follow their names. A new asset's are left empty. */
function withCorrelations(assets, change) {
  const { form, parent } = assets;
  if (assets.name !== "assets" || !parent.choices[0].properties.correlations) return change();
  const before = listOf(assets).map((asset) => [asset, asset.name]);
  change();
  const places = listOf(assets).map((asset) => {
    const own = before.findIndex(([was, name]) => was === asset && name === asset.name);
    return own >= 0 ? own : before.findIndex(([, name]) => name && name === asset.name);
  });
  const path = [...parent.path, "correlations"];
  const moved = (tree, one) =>
    places.map((from, row) =>
      places.map((to, column) => at(tree, [...path, from, to]) ?? (row === column ? one : null)),
    );
  form.set(path, moved(form.request, 1), moved(form.marks, null));
}

/** `owner` is the field that takes the focus and the notices of the whole grid. */
export function drawGrid(owner, layout) {
  const { form } = owner;
  const { rows, headers, rowNames, noun, columns = headers.length } = layout;
  const slots = element(
    "div",
    {},
    layout.lists?.map((list) => list.faults()),
  );
  const change = (work, focus) => {
    form.notices.delete(owner.id);
    form.atOnce(() => (layout.around ?? ((each) => each()))(work));
    form.faults = []; // Their rows no longer hold.
    form.draw(focus ?? owner.id);
  };
  const live = (text) => {
    const node = element("span");
    form.keepCurrent(() => (node.textContent = text()));
    return node;
  };
  const removal = (what, remove) =>
    button("×", () => change(remove), {
      class: "quiet",
      "aria-label": `Remove ${what}`,
      title: `Remove ${what}`,
    });

  const drawCell = (row, column) => {
    const field = layout.cell(row, column);
    if (!field) return element("td");
    const label = field.label;
    const named = () => {
      if (rowNames) return `${rowNames()[row]} with ${rowNames()[column]}`;
      return headers ? `${label}, ${noun} ${row + 1}` : `${label}, row ${row + 1}, column ${column + 1}`;
    };
    Object.assign(field, { isCell: true, label: named() });
    const node = drawInput(field);
    const input = node.querySelector("input, select");
    if (rowNames) form.keepCurrent(() => (input.ariaLabel = field.label = named()));
    slots.append(field.slot);
    const onpaste = (event) => {
      const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
      if (!/[\t\n]/.test(text)) return;
      event.preventDefault();
      const block = text.split(/\r?\n/).map((line) => line.split("\t").map((each) => each.trim()));
      change(() => form.notices.set(owner.id, paste({ ...layout, columns }, block, row, column)), field.id);
    };
    return element("td", { onpaste, class: !headers && !rowNames && !(row && column) && "axis" }, node);
  };
  const shownColumns = range(Math.min(columns, Math.sqrt(MOST_CELLS)));
  const shownRows = range(Math.min(rows, Math.floor(MOST_CELLS / Math.max(shownColumns.length, 1))));
  const nameAt = (scope, index) =>
    element(
      "th",
      { scope },
      live(() => rowNames()[index]),
    );
  const heads = rowNames
    ? [element("td"), shownColumns.map((column) => nameAt("col", column))]
    : headers?.map(({ text, unit, help }) =>
        element("th", { scope: "col", title: help?.replaceAll("`", "") }, text, unit && ` (${unit})`),
      );
  const drawRow = (row) =>
    element(
      "tr",
      {},
      rowNames && nameAt("row", row),
      shownColumns.map((column) => drawCell(row, column)),
      layout.removeRow &&
        element("td", {}, (headers || row > 0) && removal(`${noun} ${row + 1}`, () => layout.removeRow(row))),
    );
  const columnRemoval = (column) =>
    element("td", {}, column > 0 && removal(`column ${column + 1}`, () => layout.removeColumn(column)));
  const table = element(
    "table",
    { class: "cells" },
    heads && element("thead", {}, element("tr", {}, heads)),
    element("tbody", {}, shownRows.map(drawRow)),
    layout.removeColumn && element("tfoot", {}, element("tr", {}, shownColumns.map(columnRemoval))),
  );
  const grow = (what, moreRows, moreColumns) =>
    button(`Add ${what}`, () => {
      const size = [Math.max(rows + moreRows, headers ? 1 : 2), Math.max(columns + moreColumns, 2)];
      change(
        () => layout.resize(...size),
        layout.cell(moreRows && size[0] - 1, moreColumns && size[1] - 1).id,
      );
    });
  const legend = live(() => {
    const word = table.querySelector(".mark:not(:empty)")?.textContent;
    return word ? `Tinted cells are still the ${word}'s.` : "";
  });
  const isCut = shownRows.length < rows || shownColumns.length < columns;
  return element(
    "div",
    { id: layout.lists && owner.id, tabindex: layout.lists && -1 },
    layout.help && element("p", { class: "help" }, layout.help),
    rows > 0 && element("div", { class: "scrolls sheet" }, table),
    slots,
    isCut &&
      element("p", { class: "notice" }, `This is the first part of ${rows} rows and ${columns} columns.`),
    form.notices.get(owner.id) &&
      element("p", { class: "notice", role: "status" }, form.notices.get(owner.id)),
    element(
      "div",
      { class: "buttons adding" },
      layout.resize && grow(noun, 1, 0),
      layout.removeColumn && grow("column", 0, 1),
      layout.offer,
      rows > 0 && element("span", { class: "help" }, "You can paste cells from a spreadsheet. ", legend),
    ),
  );
}

/** Writes a block of texts from one cell on, and tells what it did. */
function paste(layout, block, top, left) {
  const names = layout.rowNames?.() ?? layout.headers?.map(({ text }) => text) ?? [];
  const placeOf = (text) => names.findIndex((name) => plain(name) === plain(text.replace(/\s*\(.*\)$/, "")));
  const [heads, ...body] = block;
  // A block that begins with an empty corner, or a word, is a whole funding table with its axes.
  if (!layout.cell(0, 0) && body.length && !/^\d/.test(heads[0])) [top, left] = [0, 0];
  const across = layout.rowNames && placeOf(heads[0]) < 0 && heads.length > 1 ? heads.slice(1) : heads;
  const hasHeads = body.length && across.every((text) => placeOf(text) >= 0);
  const hasRowNames = layout.rowNames && (hasHeads ? body : block).every(([text]) => placeOf(text) >= 0);
  // Where the block has names, they decide each value's place.
  const cells = (hasHeads ? body : block).flatMap((line, down) =>
    line.slice(hasRowNames ? 1 : 0).map((text, along) => ({
      text,
      row: hasRowNames ? placeOf(line[0]) : top + down,
      column: hasHeads ? placeOf(across[along] ?? "") : left + along,
    })),
  );
  const [rows, columns] = ["row", "column"].map((side) =>
    cells.reduce((most, c) => Math.max(most, c[side] + 1), 0),
  );
  if (
    cells.some(({ column }) => column < 0) ||
    (columns > layout.columns && !layout.removeColumn) ||
    (rows > layout.rows && !layout.resize)
  ) {
    return `Nothing was pasted: ${block.length} rows of ${heads.length} cells do not fit in from this cell on.`;
  }
  const isBorrowed = (row) =>
    range(layout.columns).every((column) => {
      const field = layout.cell(row, column);
      return field?.value == null || field.form.isBorrowed(field.path);
    });
  const rest = range(layout.rows).slice(rows);
  const dropsRest = layout.resize && rest.length && rest.every(isBorrowed);
  layout.resize?.(dropsRest ? rows : Math.max(rows, layout.rows), Math.max(columns, layout.columns));
  const filled = cells
    .map(({ text, row, column }) => [layout.cell(row, column), text])
    .filter(([field]) => field);
  const read = (field, text) => (text ? notationOf(field).read(text) : undefined);
  // A triangle fills its mirror image. A whole matrix is taken as it is, so that a slip in it is refused.
  for (const [field, text] of filled) if (text) field.mirror?.set(read(field, text));
  for (const [field, text] of filled) if (text || !field.mirror) field.set(read(field, text));
  const below = dropsRest
    ? " The rows below were not yours, and are gone."
    : " The rows below them stay as they were.";
  return `Pasted ${hasHeads ? body.length : block.length} rows.${rest.length && layout.resize ? below : ""}`;
}

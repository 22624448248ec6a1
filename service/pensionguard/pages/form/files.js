// Takes a user's file, and shows how the service reads it.

import { button, element, fill, table } from "../dom.js";
import { post, upload } from "../api.js";
import { pickFile } from "../views/files.js";
import { isBook, matchBook, sheetQuestion } from "./matching.js";
import { forgetPreview, knownPreview, previewOf } from "./previews.js";
import { written } from "./units.js";
import { inWords } from "./wording.js";

const SEPARATORS = { ";": "semicolons", ",": "commas", "\t": "tabs", "|": "bars", " ": "spaces" };
// What the user chose of these holds for the next file too, and the page says so. The example's choices go.
const ABOUT_A_FILE =
  "sheet encoding decimal date_format date date_column column where percent compounding unit".split(" ");
const IN_PLACE_OF_A_FILE = ["start", "start_age", "values", "quotes"];
const CURVE_YEARS = [1, 2, 5, 10, 20, 30];
const TYPING_MILLISECONDS = 500;

/** `take` gets the file's id, or a list of ids where the field takes several. */
export function dropZone(field, invitation, take, { multiple = false, name = "file" } = {}) {
  const { form } = field;
  const receive = (idsOf) =>
    form.whileBusy(async () => {
      try {
        const ids = await idsOf();
        if (ids[0]) await take(ids.length > 1 ? ids : ids[0]);
      } catch (error) {
        form.faults.push({ field: field.path.join("."), message: error.message });
      }
    });
  const send = (files) =>
    files.length &&
    receive(async () => {
      text.textContent = `Uploading ${files.map((file) => file.name).join(", ")}…`;
      if (files.length > 1 && !multiple) throw new Error("Drop one file at a time.");
      return (await Promise.all(files.map(upload))).map((stored) => stored.id);
    });
  const id = field.name === "file" ? field.id : `${field.id}#${name}`;
  const input = element("input", { type: "file", id, multiple, onchange: () => send([...input.files]) });
  const text = element("span", { role: "status" }, `${invitation}, or `, element("u", {}, "choose one"));
  const zone = element("label", {
    class: "drop",
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: (event) => send([...event.dataTransfer.files]),
  });
  const pick = () => receive(async () => [await pickFile()]);
  const stored = button("Use a stored file", pick, { id: `${id}#stored`, class: "quiet" });
  return element("div", { class: "source" }, fill(zone, input, text), stored);
}

async function takeFile(field, id) {
  const { form, parent } = field;
  const optionOf = (name) => parent.property(field.owner, name);
  const given = (names) => names.filter((name) => parent.value?.[name] != null).map(optionOf);
  const isExample = (option) => form.isBorrowed(option.path);
  for (const option of [...given(IN_PLACE_OF_A_FILE), ...given(ABOUT_A_FILE).filter(isExample)])
    option.set(undefined);
  field.set(id);
  const { sheets } = Array.isArray(id) ? {} : await previewOf(form, parent.path);
  const lacksSheets = sheets?.length === 0 && parent.value.sheet != null;
  if (lacksSheets) optionOf("sheet").set(undefined);
  const kept = given(ABOUT_A_FILE).map(({ label, value }) => `${label} “${written(value, "")}”`);
  const told = [
    kept.length && `Your choices hold for this file too: ${kept.join(", ")}.`,
    lacksSheets && "This file has no sheets, so your choice of one is gone.",
  ];
  form.notices.set(field.id, told.filter(Boolean).join(" "));
  if (isBook(field)) await matchBook(form, { guesses: true });
}

export function drawFile(field) {
  const { form, parent, value } = field;
  const remove = () => {
    field.set(undefined);
    form.draw(field.id);
  };
  const invitation = value == null ? "Drop a CSV file or a workbook here" : "Drop another file here";
  const multiple = field.choices.some((choice) => choice.type === "array");
  const isCurve = parent.value?.type === "file";
  // The preview also lists a workbook's sheets.
  if (typeof value === "string" && !knownPreview(form, parent.path))
    previewOf(form, parent.path).then(() => form.draw());
  const node = element("div", { class: "file" });
  return fill(
    node,
    dropZone(field, invitation, (id) => takeFile(field, id), { multiple }),
    field.mark(node),
    field.faults(),
    value != null && form.notices.get(field.id) && notice(form.notices.get(field.id)),
    value != null && (isCurve ? liveReading(field, curveReading) : tableReading(field)),
    value != null && isSeries(field) && liveReading(field, seriesReading),
    value != null && !field.required && button("Remove the file", remove, { class: "quiet" }),
  );
}

const isSeries = ({ parent }) => parent.choices.some((choice) => choice.title === "Series");

function tableReading(field) {
  const { form, parent } = field;
  const known = knownPreview(form, parent.path);
  if (!known) return element("p", { class: "help" }, "Reading the file…");
  if (known.problem) {
    const again = () =>
      form.whileBusy(async () => {
        forgetPreview(form, parent.path);
        if (isBook(field)) await matchBook(form, { guesses: true });
      });
    const offer = known.problem.mayPass && button("Read the file again", again, { class: "quiet" });
    return element(
      "div",
      {},
      refusal(field, known.problem)(),
      offer,
      form.headerRows.has(field.value) && headerRow(field),
    );
  }
  const { name, encoding, separator, decimal, sheet, header_row, headers, rows } = known;
  const facts = [
    sheet && `sheet “${sheet}”`,
    encoding,
    separator && `separated by ${SEPARATORS[separator] ?? separator}`,
    decimal && `decimal ${decimal === "," ? "comma" : "point"}`,
    headers.some((header) => /\p{L}/u.test(header)) && `header in row ${header_row}`,
  ];
  const firstRows = !isSeries(field) && table(`First rows of ${name}`, headers, rows);
  const others = isBook(field) && !sheetQuestion(field) ? known.sheets.filter((each) => each !== sheet) : [];
  const unread =
    others.length > 0 && notice(`Only the sheet “${sheet}” is read, and not “${others.join("”, “")}”.`);
  const correction = isBook(field) && headerRow(field);
  return element("div", { class: "reading" }, caption(name, facts), firstRows, unread, correction);
}

/** It decides which names the page offers as columns. The service finds the header by those names. */
function headerRow(field) {
  const { form, value } = field;
  const onchange = () => {
    input.value ? form.headerRows.set(value, Number(input.value)) : form.headerRows.delete(value);
    matchBook(form, { guesses: true });
  };
  const placeholder = knownPreview(form, [])?.header_row;
  const shown = { id: `${field.id}#header`, value: form.headerRows.get(value), placeholder };
  const input = element("input", { type: "number", min: 1, onchange, ...shown });
  return element("label", { class: "header-row" }, "Header row", input);
}

const caption = (name, facts) =>
  element("p", {}, element("b", {}, name), ` · ${facts.filter(Boolean).join(" · ")}`);

/** Asks the service again whenever the fields beside the file change. */
function liveReading(field, reading) {
  const { form, parent } = field;
  const node = element("div", { class: "reading" }, element("p", { class: "help" }, "Reading the file…"));
  let asked, timer;
  const refresh = async () => {
    const source = JSON.stringify([parent.value, form.request.valuation_date]);
    if (source === asked || !parent.value) return;
    asked = source;
    const show = await (form.readings[source] ??= reading(parent.value, form.request).catch((problem) =>
      refusal(field, problem),
    ));
    if (source === asked) fill(node, show());
  };
  const later = () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, TYPING_MILLISECONDS);
  };
  form.addEventListener("change", later, { signal: form.drawing.signal });
  refresh();
  return node;
}

function refusal({ parent }, { errors, message }) {
  const steps = errors?.[0]?.field
    .replace(/^curve\.?/, "")
    .split(".")
    .filter(Boolean);
  return () => element("p", { class: "fault" }, steps ? inWords(errors[0], parent, steps, true) : message);
}

const notice = (text) => element("p", { class: "notice" }, text);

async function seriesReading(series) {
  const reply = await post("v1/series", series);
  const { column, start, end, values } = reply;
  const text = `Column “${column}”: ${values.length} months from ${start} to ${end}. The last value is ${values.at(-1)}.`;
  return () => [element("p", {}, text), reply.meta.warnings.map(notice)];
}

async function curveReading(curve, request) {
  const date = curve.date ?? request.valuation_date;
  const reply = await post("v1/curve", { curve: { ...curve, date }, years: CURVE_YEARS });
  const { sources, publisher, percent, compounding } = reply.read_as;
  const columns = sources.flatMap((source) => source.columns);
  const facts = [
    publisher,
    sources[0].sheet && `sheet “${sources[0].sheet}”`,
    columns.length > 2 ? `${columns.length} columns` : columns.map((column) => `“${column}”`).join(" and "),
    reply.date && `curve of ${reply.date}`,
    percent ? "in percent" : "in decimals",
    `${compounding} compounding`,
  ];
  const rates = reply.zero_rates.map((rate) => `${(100 * rate).toFixed(3)}%`);
  return () => [
    caption(sources.map((source) => source.name).join(", "), facts),
    table("Zero rates", ["Years", ...CURVE_YEARS.map(String)], [["Zero rate", ...rates]]),
    reply.meta.warnings.map((warning) => notice(warning.replace(/^years /, "This table "))),
  ];
}

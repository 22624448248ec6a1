// Takes a user's file, and shows how the service reads it.

import { button, element, fill, table } from "../dom.js";
import { post, upload } from "../api.js";
import { labelOf } from "../spec.js";
import { isBook, matchBook } from "./matching.js";
import { forgetPreview, knownPreview, previewOf } from "./previews.js";

const SEPARATORS = { ";": "semicolons", ",": "commas", "\t": "tabs", "|": "bars", " ": "spaces" };
// These go when a file arrives. What described the former file could make the service misread this one.
const ABOUT_ONE_FILE =
  "sheet encoding decimal date_format date date_column column where percent compounding".split(" ");
const IN_PLACE_OF_A_FILE = ["start", "start_age", "values"];
const CURVE_YEARS = [1, 2, 5, 10, 20, 30];
const TYPING_MILLISECONDS = 500;

/** `take` gets the uploaded file's id, or a list of ids where the field takes several. */
export function dropZone(field, invitation, take, multiple = false) {
  const { form } = field;
  const send = (files) =>
    files.length &&
    form.whileBusy(async () => {
      text.textContent = `Uploading ${files.map((file) => file.name).join(", ")}…`;
      try {
        if (files.length > 1 && !multiple) throw new Error("Drop one file at a time.");
        const ids = (await Promise.all(files.map(upload))).map((stored) => stored.id);
        await take(ids.length > 1 ? ids : ids[0]);
      } catch (error) {
        form.faults.push({ field: field.path.join("."), message: error.message });
      }
    });
  const id = field.name === "file" ? field.id : `${field.id}#file`;
  const input = element("input", { type: "file", id, multiple, onchange: () => send([...input.files]) });
  const text = element("span", { role: "status" }, `${invitation}, or `, element("u", {}, "choose one"));
  const zone = element("label", {
    class: "drop",
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: (event) => send([...event.dataTransfer.files]),
  });
  return fill(zone, input, text);
}

export function drawFile(field) {
  const { form, parent, value } = field;
  const take = async (id) => {
    for (const name of [...ABOUT_ONE_FILE, ...IN_PLACE_OF_A_FILE])
      form.set([...parent.path, name], undefined);
    field.set(id);
    if (isBook(field)) await matchBook(form);
  };
  const remove = () => {
    field.set(undefined);
    form.draw(field.id);
  };
  const invitation = value == null ? "Drop a CSV file or a workbook here" : "Drop another file here";
  const multiple = field.choices.some((choice) => choice.type === "array");
  return element(
    "div",
    { class: "file" },
    dropZone(field, invitation, take, multiple),
    field.faults(),
    value != null && (parent.value.type === "file" ? liveReading(field, curveReading) : tableReading(field)),
    value != null && isSeries(field) && liveReading(field, seriesReading),
    value != null && !field.required && button("Remove the file", remove, { class: "quiet" }),
  );
}

const isSeries = ({ parent }) => parent.choices.some((choice) => choice.title === "Series");

function tableReading(field) {
  const { form, parent } = field;
  const known = knownPreview(form, parent.path);
  if (!known) {
    previewOf(form, parent.path).then(() => form.draw());
    return element("p", { class: "help" }, "Reading the file…");
  }
  if (known.problem) {
    const { errors, message } = known.problem;
    const cause = errors?.length ? `${labelOf(errors[0].field)} ${errors[0].message}` : message;
    const again = () =>
      form.whileBusy(async () => {
        forgetPreview(form, parent.path);
        if (isBook(field)) await matchBook(form);
      });
    const offer = known.problem.mayPass && button("Read the file again", again, { class: "quiet" });
    return element("div", {}, element("p", { class: "fault" }, cause), offer);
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
  return element("div", { class: "reading" }, caption(name, facts), firstRows);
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
    const show = await (form.readings[source] ??= reading(parent.value, form.request).catch(refusal));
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

const refusal = (problem) => () => element("p", { class: "fault" }, problem.message);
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

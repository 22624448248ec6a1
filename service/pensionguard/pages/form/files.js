// Takes a user's file, and shows how the service reads it.

import { button, element, fill, table } from "../dom.js";
import { post, upload } from "../api.js";
import { labelOf } from "../spec.js";
import { isBook, matchBook } from "./matching.js";
import { knownPreview, previewOf } from "./previews.js";

const SEPARATORS = { ";": "semicolons", ",": "commas", "\t": "tabs", "|": "bars" };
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
    // What described the former file must not be applied to this one unseen.
    for (const name of ["sheet", "encoding", "decimal", "date_format", ...(isSeries(field) ? ["start", "values"] : [])]) {
      form.set([...parent.path, name], undefined);
    }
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
    return element("p", { class: "fault" }, cause);
  }
  const { name, encoding, separator, decimal, sheet, header_row, headers, rows } = known;
  const facts = [
    sheet && `sheet “${sheet}”`,
    encoding,
    separator && `separated by ${SEPARATORS[separator] ?? separator}`,
    decimal && `decimal ${decimal === "," ? "comma" : "point"}`,
    `header in row ${header_row}`,
  ];
  const caption = element("p", {}, element("b", {}, name), ` · ${facts.filter(Boolean).join(" · ")}`);
  return element("div", { class: "reading" }, caption, !isSeries(field) && table(`First rows of ${name}`, headers, rows));
}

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
const warningsOf = ({ meta }) => meta.warnings.map((warning) => element("p", { class: "notice" }, warning));

async function seriesReading(series) {
  const reply = await post("v1/series", series);
  const { column, start, end, values } = reply;
  const text = `Column “${column}”: ${values.length} months from ${start} to ${end}. The last value is ${values.at(-1)}.`;
  return () => [element("p", {}, text), warningsOf(reply)];
}

async function curveReading(curve, request) {
  const reply = await post("v1/curve", { curve, years: CURVE_YEARS, valuation_date: request.valuation_date });
  const rates = reply.zero_rates.map((rate) => `${(100 * rate).toFixed(3)}%`);
  return () => [
    element("p", {}, element("b", {}, reply.date ? `The curve of ${reply.date}` : "The curve"), ", as it was read"),
    table("Zero rates", ["Years", ...CURVE_YEARS.map(String)], [["Zero rate", ...rates]]),
    warningsOf(reply),
  ];
}

// The service's previews of the files in a request. Each is fetched once.

import { post } from "../api.js";

const pending = new Map();
const known = new Map();

/** The header that the request gives to one of the book's columns. */
export const headerOf = (form, column) => form.get(["columns", column]) ?? column;

/** `path` leads to the object that has the field `file`. */
function requestFor(form, path) {
  const { file, sheet, encoding, decimal } = form.get(path);
  const lists = path.length ? [] : (form.task.book ?? []);
  const values_of = [
    ...new Set(lists.filter(({ column }) => column).map(({ column }) => headerOf(form, column))),
  ];
  const filled = values_of.length ? ["contract_id", "maturity"].map((column) => headerOf(form, column)) : [];
  return { file, sheet, encoding, decimal, header_row: form.headerRows.get(file), values_of, filled };
}

/** The preview, `{problem, sheets}`, or undefined if it has not arrived. */
export const knownPreview = (form, path) => known.get(JSON.stringify(requestFor(form, path)));

/** So that the next `previewOf` asks again. */
export function forgetPreview(form, path) {
  for (const previews of [pending, known]) previews.delete(JSON.stringify(requestFor(form, path)));
}

export function previewOf(form, path) {
  const request = requestFor(form, path);
  const key = JSON.stringify(request);
  if (!pending.has(key)) {
    // If the file lacks the chosen sheet, the user needs to know which it has.
    const refused = async (problem) => {
      const other = request.sheet && (await post("v1/files/preview", { file: request.file }).catch(() => {}));
      return { problem, sheets: other?.sheets };
    };
    const fetched = post("v1/files/preview", request).catch(refused);
    pending.set(
      key,
      fetched.then((preview) => known.set(key, preview).get(key)),
    );
  }
  return pending.get(key);
}

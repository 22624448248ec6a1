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
  return { file, sheet, encoding, decimal, values_of };
}

/** The preview, `{problem}`, or undefined if it has not arrived. */
export const knownPreview = (form, path) => known.get(JSON.stringify(requestFor(form, path)));

/** So that the next `previewOf` asks again. */
export function forgetPreview(form, path) {
  for (const previews of [pending, known]) previews.delete(JSON.stringify(requestFor(form, path)));
}

export function previewOf(form, path) {
  const request = requestFor(form, path);
  const key = JSON.stringify(request);
  if (!pending.has(key)) {
    const fetched = post("v1/files/preview", request).catch((problem) => ({ problem }));
    pending.set(
      key,
      fetched.then((preview) => known.set(key, preview).get(key)),
    );
  }
  return pending.get(key);
}

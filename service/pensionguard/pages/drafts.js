// What the user has typed into each task. It outlives a reload, and ends with the tab.
//
// A draft has the `request` with its `marks`, a `seed` for when that has none, and the job's `name`.
// `safe` is the request as text when it last could be had again: as an example, or as a job's input.
// `ran` is that of the job `jobId`. `taken` tells which version of each shared input it has seen.

import { at, isBorrowed } from "./form/marks.js";
import { same } from "./spec.js";

const PREFIX = "pensionguard form ";
const BOOK = "of the book";
const SHARED = `file sheet encoding decimal date_format valuation_date month_count matured on_error
  products fund_map market mortality mortality_by_sex allowance_month`.split(/\s+/);

let isClosed = false;
let handed;

export const load = (name) => JSON.parse(sessionStorage.getItem(PREFIX + name));

export function store(name, draft) {
  try {
    if (!isClosed) sessionStorage.setItem(PREFIX + name, JSON.stringify(draft));
  } catch {
    sessionStorage.removeItem(PREFIX + name); // It is too large. An older draft must not pass for this one.
  }
}

/** For good: the page must be loaded again before it keeps another. */
export function discardDrafts() {
  isClosed = true;
  for (const name of Object.keys(sessionStorage))
    if (name.startsWith(PREFIX)) sessionStorage.removeItem(name);
}

export function newDraft(request, marks = {}) {
  const [seed] = crypto.getRandomValues(new Uint32Array(1));
  return { request, marks, seed, safe: JSON.stringify(request), taken: versions() };
}

export const hasEdits = (draft) => JSON.stringify(draft.request) !== draft.safe;

/** Opens a task with some inputs: `{path, value, marks}` each. With `isWhole`, they are all that it has. */
export function handOver(kind, inputs) {
  handed = { kind, ...inputs };
  location.hash = `#/run/${kind}`;
}

export function takeHanded(kind) {
  const found = handed?.kind === kind ? handed : undefined;
  handed = undefined;
  return found;
}

// The tasks on a book share its file, columns, products and market.

const versions = () =>
  Object.fromEntries(Object.entries(load(BOOK) ?? {}).map(([name, { version }]) => [name, version]));

function sharedBy(form) {
  if (!form.task.book) return [];
  const columns = Object.keys(form.fieldAt("columns").choices[0].properties).map((name) => `columns.${name}`);
  return [...SHARED, ...columns].filter((name) => form.fieldAt(name));
}

/** Offers the other tasks what the user has made of these inputs. The example's values stay out of it. */
export function share(form, draft) {
  const book = load(BOOK) ?? {};
  const isOwnBook = !form.isBorrowed(["file"]);
  for (const name of sharedBy(form)) {
    const path = name.split(".");
    const [value, marks] = [form.get(path), at(form.marks, path)];
    // The tasks' examples have different books, so what was changed for one of those fits no other.
    const isOwn = (isOwnBook || name === "market") && !isBorrowed(value, marks, ["example"]);
    if (!isOwn || (book[name] && same(book[name].value, value))) continue;
    book[name] = { path, value, marks, from: form.task.title, version: (book[name]?.version ?? 0) + 1 };
    draft.taken[name] = book[name].version;
  }
  if (form.task.book) store(BOOK, book);
}

/** The inputs that another task has changed since this draft last saw them. */
export function takeShared(form, draft) {
  const book = load(BOOK) ?? {};
  const newer = sharedBy(form).filter((name) => book[name] && book[name].version !== draft.taken[name]);
  draft.taken = versions();
  return newer.map((name) => book[name]).filter(({ path, value }) => !same(value, form.get(path)));
}

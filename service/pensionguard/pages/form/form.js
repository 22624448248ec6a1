// A request that is being edited, and the form that shows it. The request is the only truth:
// inputs write to it at once, and the form is drawn again whenever its shape changes.

import { element, fill } from "../dom.js";
import { isObject } from "../spec.js";
import { clearFaults, showFaults } from "./faults.js";
import { Field } from "./field.js";
import { at, isBorrowed, marked, put, remove, surviving, wordsIn } from "./marks.js";
import { drawField, folded, sortOut } from "./objects.js";

export class Form extends EventTarget {
  node = element("div");
  /** The service's refusals, which stay until their field is changed or the request is run again. */
  faults = [];
  /** The ids of the folded parts that are open. */
  unfolded = new Set();
  /** How the service read each curve and series, by the part of the request that describes it. */
  readings = {};
  /** What a choice held before the user chose another, so that going back loses nothing. */
  putAside = new Map();
  /** By a field's id: what the page has done to it, in words. */
  notices = new Map();
  /** By a file's id: the row of its headers, where the user has corrected that. */
  headerRows = new Map();
  /** Uploads and matchings under way. Until they end, the request is not what the user means. */
  busy = 0;
  #isQuiet = false;

  /** `seed` stands in for one that the request lacks, so that the page and its command agree. */
  constructor(task, { schema }, presets, { request, marks, seed }) {
    super();
    Object.assign(this, { task, presets, request, marks, seed });
    this.root = new Field(this, schema);
  }

  get(path) {
    return at(this.request, path);
  }

  /** The request as it is sent. */
  get sent() {
    const [sent, path] = [structuredClone(this.request), this.task.seed];
    if (path && isObject(at(sent, path.slice(0, -1))) && at(sent, path) == null) put(sent, path, this.seed);
    return sent;
  }

  /** `undefined` removes the value. Without a `mark`, which is a word or a tree of them, it is the user's. */
  set(path, value, mark = null) {
    for (const tree of value === undefined ? [this.request, this.marks] : []) remove(tree, path);
    if (value !== undefined) put(this.request, path, value);
    if (value !== undefined || mark)
      put(this.marks, path, mark instanceof Object ? mark : marked(value, mark));
    if (!mark) this.#dropExampleNames(path);
    clearFaults(this, path.join("."));
    this.#changed();
  }

  /** As `set`, but the parts that stay the same keep their marks. */
  adjust(path, value) {
    this.set(path, value, surviving(at(this.marks, path), this.get(path), value));
  }

  replace(request, marks = surviving(this.marks, this.request, request)) {
    Object.assign(this, { request, marks, faults: [], putAside: new Map(), notices: new Map() });
    this.#changed();
    this.draw();
  }

  /** Many changes, told as one. */
  atOnce(change) {
    this.#isQuiet = true;
    try {
      change();
    } finally {
      this.#isQuiet = false;
      this.#changed();
    }
  }

  #changed() {
    if (!this.#isQuiet) this.dispatchEvent(new Event("change"));
  }

  /** The example's name for a strategy or a stress, and its note on a market, describe the example's figures. */
  #dropExampleNames(changed) {
    for (let depth = 1; depth < changed.length; depth++) {
      const part = changed.slice(0, depth);
      const hasLabel = this.get([...part, "type"]) || part.at(-2) === "stresses";
      const text = [...part, hasLabel ? "name" : "note"];
      if (at(this.marks, text) !== "example") continue;
      for (const tree of [this.request, this.marks]) remove(tree, text);
      this.drawn?.get(text.join("."))?.refresh?.();
    }
  }

  isBorrowed(path) {
    return isBorrowed(this.get(path), at(this.marks, path));
  }

  /** The labels of the sections' fields that hold a value with this mark. */
  labelsMarked(word) {
    const fields = this.#parts().flatMap(({ fields, more }) => [...fields, ...more]);
    return fields
      .filter(({ path }) => wordsIn(at(this.marks, path)).includes(word))
      .map(({ label }) => label);
  }

  async whileBusy(work) {
    this.busy += 1;
    try {
      await work();
    } finally {
      this.busy -= 1;
      this.draw();
    }
  }

  draw(idToFocus) {
    const active = this.node.contains(document.activeElement) ? document.activeElement : undefined;
    this.drawing?.abort();
    this.drawing = new AbortController();
    this.explained = new Set();
    /** By its path with dots: each field that has a place for refusals. */
    this.drawn = new Map();
    fill(this.node, this.#parts().map(section));
    showFaults(this);
    const successor = document.getElementById(idToFocus ?? active?.id);
    successor?.focus({ preventScroll: !idToFocus });
    if (!idToFocus && active?.type === "text" && successor?.type === "text") {
      successor.value = active.value; // The user may be halfway through a number.
      successor.setSelectionRange(active.selectionStart, active.selectionEnd);
    }
  }

  /** Calls `update` now, and after each change until the form is drawn again. */
  keepCurrent(update) {
    this.addEventListener("change", update, { signal: this.drawing.signal });
    update();
  }

  /** From a section's name for it, such as "product.plan". Undefined if the request has no such field. */
  fieldAt(name) {
    const step = (field, key) => field?.choices[0].properties?.[key] && field.property(field.choices[0], key);
    return name.split(".").reduce(step, this.root);
  }

  #parts() {
    const hidden = this.task.hidden?.(this.request) ?? [];
    const placed = this.task.sections.flatMap(({ fields, more = [] }) => [...fields, ...more]);
    const unplaced = (field) =>
      Object.keys(field.choices[0].properties).flatMap((key) => {
        const name = [...field.path, key].join(".");
        if (placed.some((each) => each.startsWith(`${name}.`))) return unplaced(this.fieldAt(name));
        return placed.includes(name) ? [] : [name];
      });
    const fieldsOf = (names = []) =>
      names.flatMap((name) => (!hidden.includes(name) && this.fieldAt(name)) || []);
    return [...this.task.sections, { title: "Other inputs", more: unplaced(this.root) }]
      .map((each) => ({ ...each, fields: fieldsOf(each.fields), more: fieldsOf(each.more) }))
      .filter(({ fields, more }) => fields.length + more.length);
  }
}

function section({ title, note, fields, more }) {
  const [changed, rest] = sortOut(more);
  const shown = [...fields, ...changed];
  const [first] = shown;
  if (fields.length === 1 && (isObject(first.value) || !changed.length)) first.isAlone = true;
  return element(
    "section",
    { class: "part", "aria-label": title },
    element("div", {}, element("h2", {}, title), note && element("p", { class: "help" }, note)),
    element("div", { class: "grid" }, shown.map(drawField), folded(`section/${title}`, rest)),
  );
}

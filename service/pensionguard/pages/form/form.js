// A request that is being edited, and the form that shows it. The request is the only truth:
// inputs write to it at once, and the form is drawn again whenever its shape changes.

import { element, fill } from "../dom.js";
import { isObject } from "../spec.js";
import { clearFaults, showFaults } from "./faults.js";
import { Field } from "./field.js";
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
  /** Uploads and matchings under way. Until they end, the request is not what the user means. */
  busy = 0;

  constructor(task, { kind, schema, examples }, presets, request) {
    super();
    Object.assign(this, { task, presets, request, example: examples[kind].value });
    this.root = new Field(this, schema);
  }

  get(path) {
    const step = (node, key) => (node instanceof Object && Object.hasOwn(node, key) ? node[key] : undefined);
    return path.reduce(step, this.request);
  }

  /** `undefined` removes the value. */
  set(path, value) {
    const [above, key] = [path.slice(0, -1), path.at(-1)];
    if (!(this.get(above) instanceof Object)) this.set(above, {});
    const parent = this.get(above);
    if (value === undefined) Array.isArray(parent) ? parent.splice(key, 1) : delete parent[key];
    // An assignment would go wrong for a fund that is called __proto__.
    else Object.defineProperty(parent, key, { value, writable: true, enumerable: true, configurable: true });
    clearFaults(this, path.join("."));
    this.dispatchEvent(new Event("change"));
  }

  replace(request) {
    Object.assign(this, { request, faults: [], putAside: new Map() });
    this.dispatchEvent(new Event("change"));
    this.draw();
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
    fill(this.node, this.#sections());
    showFaults(this);
    const successor = document.getElementById(idToFocus ?? active?.id);
    successor?.focus({ preventScroll: !idToFocus });
    if (!idToFocus && active?.type === "text" && successor?.type === "text") {
      successor.value = active.value; // The user may be halfway through a number.
      successor.setSelectionRange(active.selectionStart, active.selectionEnd);
    }
  }

  #sections() {
    const [schema] = this.root.choices;
    const hidden = this.task.hidden?.(this.request) ?? [];
    const placed = this.task.sections.flatMap(({ fields, more = [] }) => [...fields, ...more]);
    const fieldsOf = (names) =>
      names.filter((name) => !hidden.includes(name)).map((name) => this.root.property(schema, name));
    const others = fieldsOf(Object.keys(schema.properties).filter((name) => !placed.includes(name)));
    const parts = this.task.sections.map((each) => ({
      ...each,
      fields: fieldsOf(each.fields),
      more: fieldsOf(each.more ?? []),
    }));
    parts.push({ title: "Other inputs", fields: [], more: others });
    return parts.filter(({ fields, more }) => fields.length + more.length).map(section);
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

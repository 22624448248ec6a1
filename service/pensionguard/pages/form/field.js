// One place in the request, with its schema and the frame that is drawn around its input.

import { element, fill, prose } from "../dom.js";
import { choicesOf, titleOf } from "../spec.js";
import { at, MARKS, wordsIn } from "./marks.js";
import { inPercent } from "./units.js";
import { labelled } from "./wording.js";

/** A description speaks of JSON. In a form, "0.04 (4%)" is typed as 4%, and null as nothing. */
const inFormTerms = (text = "") =>
  inPercent(text)
    .replace(/\bNull\b/g, "Empty")
    .replace(/`(\w+_\w+)`/g, (code, name) => (labelled(name) === name ? code : labelled(name)));

export class Field {
  /** `path` leads to the value. `names` is the same without indices, and without the names that users choose.
   * `owner` is the schema of the object that has this field. */
  constructor(form, schema, { parent, path = [], names = [], label, required = true, owner } = {}) {
    Object.assign(this, { form, schema, parent, path, names, label, required, owner });
    this.choices = choicesOf(schema);
    this.help = schema.description;
    this.name = names.at(-1);
    this.id = `field/${path.map(encodeURIComponent).join("/")}`;
  }

  get value() {
    return this.form.get(this.path);
  }

  /** An entry of a list stays when its input is emptied. A property goes, and so gets its default. */
  set(value, mark) {
    this.form.set(this.path, value ?? (this.isEntry ? null : undefined), mark);
  }

  adjust(value) {
    this.form.adjust(this.path, value);
  }

  /** A list that may be left out goes with its last entry, unless its default would then come back. */
  removeEntry(key) {
    const { form } = this;
    if (this.value === undefined) this.set(structuredClone(this.schema.default));
    form.set([...this.path, key], undefined);
    const isEmpty = (value) => !Object.keys(value ?? {}).length;
    if (isEmpty(this.value) && !this.required && isEmpty(this.schema.default)) this.set(undefined);
    Object.assign(form, { faults: [], putAside: new Map() }); // Their indices no longer hold.
  }

  /** The labels that lead to it. A cell's own label names its row. */
  get trail() {
    let above = this.parent;
    while (this.isCell && above.isEntry) above = above.parent;
    return [above?.trail, this.label].filter(Boolean).join(" › ");
  }

  get isEntry() {
    return this.names === this.parent?.names;
  }

  property(object, name) {
    const place = { parent: this, path: [...this.path, name], names: [...this.names, name] };
    const required = object.required?.includes(name) ?? false;
    return new Field(this.form, object.properties[name], {
      ...place,
      label: titleOf(name, object.properties[name]),
      required,
      owner: object,
    });
  }

  entry(schema, key, label) {
    return new Field(this.form, schema, {
      parent: this,
      path: [...this.path, key],
      names: this.names,
      label,
    });
  }

  /** A help text that the form has shown already is left to screen readers and the tooltip. */
  explanation(text = this.help) {
    if (!text) return null;
    const isRepeated = this.form.explained.has(text);
    this.form.explained.add(text);
    return element(
      "p",
      { id: `${this.id}#help`, class: "help", hidden: isRepeated },
      prose(inFormTerms(text)),
    );
  }

  /** Where the refusals of this field go, and of those within it that are not drawn. */
  faults() {
    this.form.drawn.set(this.path.join("."), this);
    return (this.slot = element("div", { id: `${this.id}#faults`, class: "faults" }));
  }

  /** Says so while the value is not the user's own. */
  mark(node, path = this.path) {
    const tag = element("span", { id: `${this.id}#mark`, class: "mark" });
    this.form.keepCurrent(() => {
      const word = wordsIn(at(this.form.marks, path)).find((each) => Object.hasOwn(MARKS, each));
      Object.assign(tag, { textContent: word ?? "", title: MARKS[word] ?? "" });
      node.dataset.mark = word ?? "";
    });
    return tag;
  }

  /** In a grid, the header is the label, and the faults stand below. */
  labelled(input, { unit, wide, help = this.help, markedAt } = {}) {
    input.id = this.id;
    input.setAttribute("aria-describedby", `${this.id}#faults ${this.id}#mark ${this.id}#help`);
    const node = element("div", { class: this.isCell ? "cell" : wide ? "field wide" : "field" });
    const [mark, faults] = [this.mark(node, markedAt), this.faults()];
    if (this.isCell) return fill(node, Object.assign(input, { ariaLabel: this.label }), mark);
    const hint = unit && element("span", { class: "unit" }, ` (${unit})`);
    const label = element("label", { for: this.id, title: inFormTerms(help) || null }, this.label, hint);
    return fill(node, label, element("div", { class: "cell" }, input, mark), faults, this.explanation(help));
  }

  /** A field that has a whole section to itself needs no heading. */
  grouped(...content) {
    const legend = this.isAlone ? null : element("legend", {}, this.label, this.removal);
    const attributes = {
      id: this.id,
      class: this.isAlone ? "alone" : null,
      "aria-label": this.label,
      tabindex: -1,
    };
    return element("fieldset", attributes, legend, this.faults(), content, this.isAlone && this.removal);
  }
}

// One place in the request, with its schema and the frame that is drawn around its input.

import { element, prose } from "../dom.js";
import { choicesOf, titleOf } from "../spec.js";
import { inPercent } from "./units.js";

/** A description speaks of JSON. In a form, "0.04 (4%)" is typed as 4%, and null as nothing. */
const inFormTerms = (text = "") => inPercent(text).replace(/\bNull\b/g, "Empty");

export class Field {
  /** `path` leads to the value. `names` is the same without indices, and without the names that users choose. */
  constructor(form, schema, { parent, path = [], names = [], label, required = true } = {}) {
    Object.assign(this, { form, schema, parent, path, names, label, required });
    this.choices = choicesOf(schema);
    this.help = schema.description;
    this.name = names.at(-1);
    this.id = `field/${path.map(encodeURIComponent).join("/")}`;
  }

  get value() {
    return this.form.get(this.path);
  }

  /** An entry of a list stays when its input is emptied. A property goes, and so gets its default. */
  set(value) {
    this.form.set(this.path, value ?? (this.isEntry ? null : undefined));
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
    return element("div", { id: `${this.id}#faults`, class: "faults", "data-field": this.path.join(".") });
  }

  labelled(input, { unit, wide, help = this.help } = {}) {
    input.id = this.id;
    input.setAttribute("aria-describedby", `${this.id}#faults ${this.id}#help`);
    const hint = unit && element("span", { class: "unit" }, ` (${unit})`);
    const label = element("label", { for: this.id, title: inFormTerms(help) || null }, this.label, hint);
    return element(
      "div",
      { class: wide ? "field wide" : "field" },
      label,
      input,
      this.faults(),
      this.explanation(help),
    );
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

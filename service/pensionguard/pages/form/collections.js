// Lists of objects, such as strategies, and dictionaries, such as funds by name.

import { button, datalist, element } from "../dom.js";
import { blankOf, isObject } from "../spec.js";
import { fundsFor, matchBook } from "./matching.js";
import { drawField } from "./objects.js";

const MOST_ENTRIES = 200;

export function drawList(field, schema) {
  const items = Array.isArray(field.value) ? field.value : (field.schema.default ?? []);
  const noun = field.label.replace(/ies$/, "y").replace(/(?<=ss)es$|s$/, "");
  const entries = items.map((_, index) => field.entry(schema.items, index, `${noun} ${index + 1}`));
  const add = () => {
    field.set([...items, blankOf(schema.items)]);
    field.form.draw(`${field.id}/${items.length}`);
  };
  return drawEntries(field, entries, button(`Add ${noun.toLowerCase()}`, add));
}

export function drawDictionary(field, schema) {
  const keys = isObject(field.value) ? Object.keys(field.value) : [];
  const entryOf = (key) => field.entry(schema.additionalProperties, key, key);
  const add = () => {
    const entry = entryOf(name.value.trim());
    if (!entry.label) return name.focus();
    if (!keys.includes(entry.label)) entry.set(blankOf(entry.schema));
    field.form.draw(entry.id);
    if (field.path[0] === "market") matchBook(field.form);
  };
  const suggested = fundsFor(field).filter((fund) => !keys.includes(fund));
  const names = datalist(`${field.id}#names`, suggested);
  const name = element("input", {
    type: "text",
    id: `${field.id}#new`,
    list: names.id,
    placeholder: "Name",
    "aria-label": `Name to add to ${field.label}`,
    onkeydown: (event) => event.key === "Enter" && add(),
  });
  return drawEntries(
    field,
    keys.map(entryOf),
    name,
    names,
    button("Add", add, { "aria-label": `Add to ${field.label}` }),
  );
}

function drawEntries(field, entries, ...adding) {
  if (entries.length > MOST_ENTRIES) {
    return field.grouped(
      element("p", { class: "help" }, `Its ${entries.length} entries can be edited in the JSON.`),
    );
  }
  const help = field.explanation();
  const drawn = entries.map((entry) => {
    const remove = () => {
      field.form.set(entry.path, undefined);
      if (entries.length === 1 && !field.required) field.set(undefined);
      Object.assign(field.form, { faults: [], putAside: new Map() }); // Their indices no longer hold.
      field.form.draw(field.id);
    };
    entry.removal = button("Remove", remove, { class: "quiet", "aria-label": `Remove ${entry.label}` });
    const node = drawField(entry);
    if (node.matches(".field")) node.querySelector("label").after(entry.removal);
    node.classList.add("entry");
    return node;
  });
  return field.grouped(
    help,
    element("div", { class: "grid" }, drawn),
    element("div", { class: "buttons adding" }, adding),
  );
}

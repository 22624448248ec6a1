// Lists of objects, such as strategies, and dictionaries, such as funds by name.

import { button, datalist, element } from "../dom.js";
import { blankOf, choicesOf, isObject } from "../spec.js";
import { drawGrid, recordsOf } from "./grids.js";
import { fundsFor, matchBook } from "./matching.js";
import { drawField } from "./objects.js";
import { capitalized, nounOf } from "./wording.js";

const MOST_ENTRIES = 200;

export function drawList(field, schema) {
  const { form } = field;
  const items = Array.isArray(field.value) ? field.value : (field.schema.default ?? []);
  const cardsId = `${field.id}#cards`;
  const layout = !form.unfolded.has(cardsId) && !items.some((item) => item?.weights) && recordsOf(field);
  if (layout) {
    const asCards = () => form.unfolded.add(cardsId) && form.draw(field.id);
    const hasWeights = choicesOf(schema.items)[0].properties.weights;
    const offer = hasWeights && button("Give weights by fund", asCards, { class: "quiet" });
    return field.grouped(field.explanation(), drawGrid(field, { ...layout, offer }));
  }
  const noun = nounOf(field.label);
  const entries = items.map((_, index) =>
    field.entry(schema.items, index, `${capitalized(noun)} ${index + 1}`),
  );
  const add = () => {
    field.adjust([...items, blankOf(schema.items)]);
    form.draw(`${field.id}/${items.length}`);
  };
  return drawEntries(field, entries, button(`Add ${noun}`, add));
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
  const allId = `${field.id}#all`;
  const shown = field.form.unfolded.has(allId) ? entries : entries.slice(0, MOST_ENTRIES);
  const showAll = () => field.form.unfolded.add(allId) && field.form.draw(entries[MOST_ENTRIES].id);
  const help = field.explanation();
  const drawn = shown.map((entry) => {
    const remove = () => {
      field.removeEntry(entry.path.at(-1));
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
    element(
      "div",
      { class: "buttons adding" },
      shown.length < entries.length && button(`Show all ${entries.length}`, showAll),
      adding,
    ),
  );
}

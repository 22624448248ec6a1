// Chooses how to draw a field from its schema, and draws objects and the choices between them.

import { button, element, select } from "../dom.js";
import { blankOf, choicesOf, isObject, labelOf, same, tagOf, wordsOf } from "../spec.js";
import { drawDictionary, drawList } from "./collections.js";
import { drawEarlier } from "./earlier.js";
import { drawFile, dropZone } from "./files.js";
import { drawGrid, fundingTable, matrixOf, pairedLists } from "./grids.js";
import { drawInput } from "./inputs.js";
import { at, marked } from "./marks.js";
import { matchBook, sheetsFor } from "./matching.js";
import { isNeeded } from "./needed.js";

export function drawField(field) {
  const objects = field.choices.filter((choice) => choice.properties);
  const [first] = field.choices;
  if (field.name === "file" && !field.isEntry) return drawFile(field);
  if (field.path.length === 1 && field.form.task.earlier?.[field.name]) {
    const all = Object.keys(first.properties).map((name) => field.property(first, name));
    return drawEarlier(field, field.form.task.earlier[field.name], folded(field.id, all));
  }
  if (objects.length && field.choices.length > 1) return drawChoice(field, objects);
  if (objects.length) return drawObject(field, first);
  if (first.additionalProperties) return drawDictionary(field, first);
  if (first.items && isObject(blankOf(first.items))) return drawList(field, first);
  if (first.items && choicesOf(first.items)[0].items) {
    return field.grouped(field.explanation(), drawGrid(field, matrixOf(field)));
  }
  return drawInput(field);
}

/** The fields to show, and those to fold away: the optional ones that stand at their default. */
export function sortOut(fields) {
  const isMain = (field, { form, name, names, required, schema, value, parent } = field) =>
    required ||
    isNeeded(field) ||
    (name === "sheet" && sheetsFor(field).length > 1) ||
    names.at(-2) === "columns" ||
    (name === "file" && !hasLongTable(parent)) ||
    (["percent", "date"].includes(name) && parent.value?.file != null) ||
    form.task.main.includes(name) ||
    (value !== undefined && !same(value, schema.default));
  return [fields.filter((field) => isMain(field)), fields.filter((field) => !isMain(field))];
}

/** A scenario set's funds need no files of their own then. */
function hasLongTable(field) {
  if (!field) return false;
  return field.value?.model === "scenarios" ? field.value.file != null : hasLongTable(field.parent);
}

export function folded(id, fields) {
  if (!fields.length) return null;
  const { unfolded } = fields[0].form;
  const ontoggle = ({ target }) => (target.open ? unfolded.add(id) : unfolded.delete(id));
  const names = fields.map(({ label }) => label).join(", ");
  const summary = element("summary", { id: `${id}#more` }, "More: ", element("span", {}, names));
  // What is folded away must not use up a help text that a visible field needs later.
  const explained = new Set(fields[0].form.explained);
  const content = element("div", { class: "grid" }, fields.map(drawField));
  fields[0].form.explained = explained;
  return element("details", { open: unfolded.has(id), ontoggle }, summary, content);
}

function properties(field, schema) {
  const names = Object.keys(schema.properties).filter((name) => name !== tagOf(schema)?.name);
  const fields = names.map((name) => field.property(schema, name));
  const layout = fundingTable(fields) ?? pairedLists(fields);
  const single = fields.filter((each) => !layout?.lists.includes(each));
  const [main, rest] = sortOut(single.sort((one, other) => placeOf(one) - placeOf(other)));
  if (layout) {
    const whole = Object.assign(Object.create(field), { id: `${field.id}#grid` });
    return [main.map(drawField), drawGrid(whole, layout), folded(field.id, rest)];
  }
  // An object that is required, or small, is never folded away whole.
  const showsAll = !main.length && !field.isEntry && (rest.length <= 3 || (field.required && !tagOf(schema)));
  return showsAll ? rest.map(drawField) : [main.map(drawField), folded(field.id, rest)];
}

/** A name, or a file and its columns, come first, then the single inputs, and then the groups. */
function placeOf({ name, schema, choices }) {
  if (name === "name" || name === "file") return 0;
  const isGroup =
    isObject(blankOf(choices[0].items ?? schema)) || choices.some((choice) => choice.properties);
  return !isGroup ? 2 : name === "columns" ? 1 : 3;
}

const mayBeAbsent = (field) => !field.required && field.schema.default === undefined;

function drawObject(field, schema) {
  const change = (value) => () => {
    field.set(value);
    field.form.draw(field.id);
  };
  if (mayBeAbsent(field) && field.value == null) {
    const add = button("Add", change(blankOf(schema)), { "aria-label": `Add ${field.label}` });
    return field.grouped(field.explanation(), add);
  }
  if (mayBeAbsent(field)) {
    field.removal = button("Remove", change(undefined), {
      class: "quiet",
      "aria-label": `Remove ${field.label}`,
    });
  }
  const help =
    field.name === "columns" ? "Which column of the file holds what." : (field.help ?? schema.description);
  return field.grouped(field.explanation(help), element("div", { class: "grid" }, properties(field, schema)));
}

/** A union of objects, each known by its tag. A market may also be a preset's name. */
function drawChoice(field, objects) {
  const value = field.value ?? field.schema.default;
  const presets = field.choices.flatMap(wordsOf);
  const keyOf = (schema) => tagOf(schema)?.value ?? schema.title;
  const fits = (tag) => !tag || (value[tag.name] ?? (tag.isDefault && tag.value)) === tag.value;
  const chosen = isObject(value) ? objects.find((schema) => fits(tagOf(schema))) : undefined;
  const key = chosen ? keyOf(chosen) : presets.includes(value) ? value : "";
  const options = [
    ...(mayBeAbsent(field) || !key ? [["", field.required ? "Choose…" : "None"]] : []),
    ...presets.map((name) => [name, `Preset ${name}`]),
    ...objects
      .map(keyOf)
      .map((each) => [each, presets.length ? `Your own: ${labelOf(each)}` : labelOf(each)]),
  ];
  const { form } = field;
  const putAside = () => form.putAside.set(`${field.id} ${key}`, [field.value, at(form.marks, field.path)]);
  const onchange = ({ target }) => {
    const schema = objects.find((each) => keyOf(each) === target.value);
    putAside();
    const earlier = form.putAside.get(`${field.id} ${target.value}`);
    field.set(...(schema ? (earlier?.[0] ? earlier : startOf(schema, field)) : [target.value || undefined]));
    form.draw();
    if (["rule", "market"].includes(field.name)) matchBook(form);
  };
  const kind = Object.assign(Object.create(field), {
    id: `${field.id}#kind`,
    label: field.isAlone ? field.label : labelOf(tagOf(objects[0])?.name ?? "type"),
    faults: () => null,
  });
  const help =
    chosen?.description ?? field.form.presets[value]?.note ?? (presets.length ? PRESET_HELP : field.help);
  const withFile = objects.find(
    (schema) => schema.required?.includes("file") || keyOf(schema) === "scenarios",
  );
  const takeFile = (id) => {
    putAside();
    field.set({ ...blankOf(withFile), file: id });
  };
  const withCurve = objects.find((schema) => schema.required?.includes("curve"));
  const takeCurve = (id) => {
    putAside();
    field.set(...startOf(withCurve, field));
    form.set([...field.path, "curve"], { type: "file", file: id });
    form.notices.set(
      field.id,
      "The market is now your own, with your curve. Its other figures are a preset's.",
    );
  };
  const tag = chosen && tagOf(chosen);
  const markedAt = tag ? [...field.path, tag.name] : field.path;
  const notice = chosen && chosen === withCurve && form.notices.get(field.id);
  return field.grouped(
    element(
      "div",
      { class: "grid" },
      kind.labelled(select(options, key, { onchange }), { help, markedAt, wide: !chosen || !field.isEntry }),
      notice && element("p", { class: "notice" }, notice),
      chosen && properties(field, chosen),
      withCurve &&
        !chosen &&
        field.name === "market" &&
        dropZone(field, CURVE_INVITATION, takeCurve, { name: "curve" }),
      withFile &&
        withFile !== chosen &&
        dropZone(field, `Or drop a ${presets.length ? "scenario" : field.name} file here`, takeFile),
    ),
  );
}

const PRESET_HELP = "To see and change a preset's parameters, choose its model under “Your own”.";
const CURVE_INVITATION = "Today's yield curve goes into the two-factor market. Drop its file here";

/**
 * A new choice's first value, and its marks. A market starts from a preset of its model. Anything else keeps
 * the name that the user gave it, and what it still needs, if that means the same there.
 */
function startOf(schema, field) {
  const { presets, marks } = field.form;
  const [tag, before] = [tagOf(schema), field.value ?? field.schema.default];
  const preset = [presets[before], ...Object.values(presets)].find(
    (each) => tag && each?.[tag.name] === tag.value,
  );
  if (preset) return [structuredClone(preset), { ...marked(preset, "preset"), [tag.name]: null }];
  const isAlike = (name, value) => {
    const { type } = choicesOf(schema.properties[name])[0];
    return ["number", "integer"].includes(type) && typeof value === "number";
  };
  const stays = ([name, value]) =>
    name === "name"
      ? schema.properties.name && value !== before.type && !field.form.isBorrowed([...field.path, name])
      : schema.required?.includes(name) && isAlike(name, value);
  const kept = Object.entries(isObject(before) ? before : {}).filter(stays);
  return [
    { ...blankOf(schema), ...Object.fromEntries(kept) },
    Object.fromEntries(kept.map(([name]) => [name, at(marks, [...field.path, name])])),
  ];
}

// Chooses how to draw a field from its schema, and draws objects and the choices between them.

import { button, element, select } from "../dom.js";
import { blankOf, isObject, labelOf, same, tagOf, wordsOf } from "../spec.js";
import { drawDictionary, drawList } from "./collections.js";
import { drawFile, dropZone } from "./files.js";
import { drawInput } from "./inputs.js";
import { matchBook } from "./matching.js";

export function drawField(field) {
  const objects = field.choices.filter((choice) => choice.properties);
  const [first] = field.choices;
  if (field.name === "file" && !field.isEntry) return drawFile(field);
  if (objects.length && field.choices.length > 1) return drawChoice(field, objects);
  if (objects.length) return drawObject(field, first);
  if (first.additionalProperties) return drawDictionary(field, first);
  if (first.items && isObject(blankOf(first.items))) return drawList(field, first);
  return drawInput(field);
}

/** The fields to show, and those to fold away: the optional ones that stand at their default. */
export function sortOut(fields) {
  const isMain = ({ form, name, names, required, schema, value, parent }) =>
    required ||
    names.at(-2) === "columns" ||
    (name === "file" && !hasLongTable(parent)) ||
    (["percent", "date"].includes(name) && parent.value?.file != null) ||
    form.task.main.includes(name) ||
    (value !== undefined && !same(value, schema.default));
  return [fields.filter(isMain), fields.filter((field) => !isMain(field))];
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
  const [main, rest] = sortOut(fields.sort((one, other) => placeOf(one) - placeOf(other)));
  const isSmall = !main.length && !field.isEntry && rest.length <= 3;
  return isSmall ? rest.map(drawField) : [main.map(drawField), folded(field.id, rest)];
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
  const onchange = ({ target }) => {
    const schema = objects.find((each) => keyOf(each) === target.value);
    field.form.putAside.set(`${field.id} ${key}`, field.value);
    const earlier = field.form.putAside.get(`${field.id} ${target.value}`);
    field.set(schema ? (earlier ?? startOf(schema, value, field.form.presets)) : target.value || undefined);
    field.form.draw();
    if (["rule", "market"].includes(field.name)) matchBook(field.form);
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
  const takeFile = (id) => field.set({ ...blankOf(withFile), file: id });
  return field.grouped(
    element(
      "div",
      { class: "grid" },
      kind.labelled(select(options, key, { onchange }), { help, wide: !chosen || !field.isEntry }),
      chosen && properties(field, chosen),
      withFile &&
        withFile !== chosen &&
        dropZone(field, `Or drop a ${presets.length ? "scenario" : field.name} file here`, takeFile),
    ),
  );
}

const PRESET_HELP = "To see and change a preset's parameters, choose its model under “Your own”.";

/** A market starts from a preset of its model. Anything else keeps what it still needs, and its name. */
function startOf(schema, before, presets) {
  const tag = tagOf(schema);
  const preset = [presets[before], ...Object.values(presets)].find(
    (each) => tag && each?.[tag.name] === tag.value,
  );
  if (preset) return structuredClone(preset);
  const stays = ([name, value]) =>
    name === "name" ? schema.properties.name && value !== before.type : schema.required?.includes(name);
  return {
    ...Object.fromEntries(Object.entries(isObject(before) ? before : {}).filter(stays)),
    ...blankOf(schema),
  };
}

// What the pages take from openapi.json: the calculations, their examples, and the schemas of their fields.

let loading;
let schemas;
let names;

/** A map from each calculation's kind to its topic, texts, schema and examples. */
export function calculations() {
  return (loading ??= load().catch((error) => {
    loading = undefined;
    throw error;
  }));
}

async function load() {
  // A default that a generated client must not send stands under `x-default`.
  const withDefault = (_, node) =>
    isObject(node) && "x-default" in node ? { ...node, default: node["x-default"] } : node;
  const spec = JSON.parse(await (await fetch("openapi.json")).text(), withDefault);
  const body = (operation) => operation.requestBody.content["application/json"];
  schemas = spec.components.schemas;
  const kinds = Object.keys(schemas.Submission.discriminator.mapping);
  const properties = Object.values(schemas).flatMap((schema) => Object.entries(schema.properties ?? {}));
  names = new Set(properties.flatMap(([name, field]) => [name, ...wordsOf(field)]));
  const found = new Map();
  for (const { post } of Object.values(spec.paths)) {
    if (!kinds.includes(post?.operationId)) continue;
    const { operationId: kind, summary, description, tags } = post;
    const [about] = description.split("\n\n");
    found.set(kind, { kind, summary, about, topic: tags[0], ...body(post) });
  }
  return found;
}

/** Whether this is the name of a field or of a choice, anywhere in the API. */
export const isKnownName = (name) => names.has(name);

/** Each example's name with its label: `life_cycle-own-income` is "Own income". */
export function exampleNames({ examples }) {
  return Object.keys(examples).map((name) => [name, labelOf(name.split("-").slice(1).join("_") || "main")]);
}

/** The schemas that a value may follow, without null, and with references looked up. */
export function choicesOf(schema) {
  if (schema.$ref) return choicesOf(schemas[schema.$ref.split("/").pop()]);
  const inner = schema.anyOf ?? schema.oneOf;
  if (inner) return inner.flatMap(choicesOf);
  return schema.type === "null" ? [] : [schema];
}

/** The field that tells an object from the others of its union, and its value there. */
export function tagOf(schema) {
  const [name, field] = Object.entries(schema.properties ?? {}).find(([, each]) => "const" in each) ?? [];
  return name && { name, value: field.const, isDefault: "default" in field };
}

export const wordsOf = (schema) => schema.enum ?? ("const" in schema ? [schema.const] : []);
export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** Whether two values are the same JSON. A null counts as absent. */
export function same(one, other) {
  if (typeof one !== "object" || typeof other !== "object" || !one || !other) {
    return (one ?? null) === (other ?? null);
  }
  return Object.keys({ ...one, ...other }).every((key) => same(one[key], other[key]));
}

/** The least that a new value of this schema holds: its tag, and the objects and lists that it requires. */
export function blankOf(schema) {
  const [first] = choicesOf(schema);
  if (first.type === "array") return [];
  if (first.type !== "object") return null;
  const tag = tagOf(first);
  const parts = (first.required ?? []).map((name) => [name, blankOf(first.properties[name])]);
  return Object.fromEntries([...parts.filter(([, part]) => part), ...(tag ? [[tag.name, tag.value]] : [])]);
}

const SPELLINGS = new Map(
  ["BAKred", "CIR", "CPPI", "CRR", "CSV", "GBM", "Svensson", "Vasicek"].map((word) => [
    word.toLowerCase(),
    word,
  ]),
);

/** A field's name or a choice as a label: `equity_load` is "Equity load". */
export function labelOf(name) {
  const text = String(name)
    .split("_")
    .map((word) => SPELLINGS.get(word) ?? word)
    .join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** A schema's own title, unless that only repeats the field's name. */
export function titleOf(name, { title = name }) {
  return title.toLowerCase().replaceAll(" ", "_") === name ? labelOf(name) : title;
}

// Tells the values that the user did not give: the example's, a preset's, and the page's guesses.
// The marks are a tree in the shape of the request, with one of these words in place of each such value.

export const MARKS = {
  example: "Still the example's value.",
  preset: "Still the preset's value.",
  guess: "The page's guess. Please check it.",
};
/** Not shown. The user has chosen to leave this out, so the page guesses no value for it. */
export const LEFT_OUT = "left out";

const isBranch = (node) => node instanceof Object;

function mapped(node, change) {
  if (Array.isArray(node)) return node.map(change);
  return Object.fromEntries(Object.entries(node).map(([key, part]) => [key, change(part, key)]));
}

export const at = (tree, path) =>
  path.reduce((node, key) => (isBranch(node) && Object.hasOwn(node, key) ? node[key] : undefined), tree);

/** Sets a value, and makes the branches to it in the shape of the path. */
export function put(tree, [key, ...rest], value) {
  const below = rest.length && !isBranch(at(tree, [key])) && (typeof rest[0] === "number" ? [] : {});
  if (below || !rest.length) {
    // An assignment would go wrong for a fund that is called __proto__.
    const open = { writable: true, enumerable: true, configurable: true };
    Object.defineProperty(tree, key, { value: below || value, ...open });
  }
  if (rest.length) put(tree[key], rest, value);
}

export function remove(tree, path) {
  const parent = at(tree, path.slice(0, -1));
  if (Array.isArray(parent)) parent.splice(path.at(-1), 1);
  else if (isBranch(parent)) delete parent[path.at(-1)];
}

/** The marks that give every part of a value this word. */
export const marked = (value, word) => (isBranch(value) ? mapped(value, (part) => marked(part, word)) : word);

/** The marks of those parts that a change has left as they were. */
export function surviving(marks, before, after) {
  if (!isBranch(after)) return before === after ? marks : null;
  return mapped(after, (part, key) => surviving(at(marks, [key]), at(before, [key]), part));
}

export const without = (marks, word) =>
  isBranch(marks) ? mapped(marks, (part) => without(part, word)) : marks === word ? null : marks;

export const wordsIn = (marks) => (isBranch(marks) ? Object.values(marks).flatMap(wordsIn) : [marks]);

/** Whether nothing of this value is the user's. */
export function isBorrowed(value, marks, words = ["example", "preset"]) {
  if (!isBranch(value)) return words.includes(marks);
  const keys = Object.keys(value);
  return keys.length ? keys.every((key) => isBorrowed(value[key], at(marks, [key]), words)) : isBranch(marks);
}

// Puts each refusal beside the field or the file that caused it.

import { element } from "../dom.js";
import { inWords } from "./wording.js";

const MOST_SHOWN = 8;

const isWithin = (field, place) => field === place || field.startsWith(`${place}.`);
const ownerOf = (slot) => document.getElementById(slot.id.replace(/#faults$/, ""));

/** The drawn field that is at fault, or else the nearest one around it, and the refusal in its words. */
function placed(form, fault) {
  const steps = fault.field ? fault.field.split(".") : [];
  const depth = steps.findLastIndex((_, index) => form.drawn.has(steps.slice(0, index + 1).join("."))) + 1;
  const field = form.drawn.get(steps.slice(0, depth).join(".")) ?? form.root;
  const isVisible =
    depth === steps.length && document.getElementById(field.id)?.matches("[type=text], select");
  return { field, text: inWords(fault, field, steps.slice(depth), !isVisible) };
}

/** The first refusal, with the labels that lead to its field. */
export function firstFault(form) {
  const { field, text } = placed(form, form.faults[0]);
  const more = form.faults.length > 1 ? " There are more faults." : "";
  return [field.trail, text.replace(/\.?$/, ".")].filter(Boolean).join(": ") + more;
}

export function showFaults(form) {
  const all = form.faults.map((fault) => placed(form, fault));
  const byField = Map.groupBy(all, ({ field }) => field);
  for (const field of form.drawn.values()) {
    for (const old of field.slot.querySelectorAll(".refusal")) old.remove();
    const lines = (byField.get(field) ?? []).map(({ text }) => text);
    if (lines.length > MOST_SHOWN) lines.splice(MOST_SHOWN, Infinity, "There are more faults than these.");
    field.slot.append(...lines.map((text) => line(field, "refusal", text)));
    markOwner(field.slot);
  }
}

/** The faults of a grid's cells stand below the grid, so each names its cell. */
const line = (field, kind, text) =>
  element("p", { class: `fault ${kind}` }, field.isCell ? `${field.label}: ${text}` : text);

/** A change answers the refusals of that field, of those within it, and of the objects around it. */
export function clearFaults(form, changed) {
  const left = form.faults.filter(({ field }) => !isWithin(field, changed) && !isWithin(changed, field));
  if (left.length === form.faults.length) return;
  form.faults = left;
  showFaults(form);
}

/** What the page itself finds wrong with an input. It keeps the request from being run. */
export function complain(field, text) {
  field.slot.querySelector(".complaint")?.remove();
  if (text) field.slot.prepend(line(field, "complaint", text));
  markOwner(field.slot);
}

function markOwner(slot) {
  const owner = ownerOf(slot);
  if (owner?.matches("input, select")) owner.ariaInvalid = slot.hasChildNodes() ? "true" : null;
}

/** Opens every folded part that holds such a fault, and goes to the first. Tells whether there is one. */
export function goToFault(form, selector = ".fault") {
  const faults = [...form.node.querySelectorAll(`.faults ${selector}`)];
  for (const part of form.node.querySelectorAll("details"))
    part.open ||= faults.some((each) => part.contains(each));
  if (!faults.length) return false;
  ownerOf(faults[0].parentElement)?.focus({ preventScroll: true });
  faults[0].scrollIntoView({ block: "center" });
  return true;
}

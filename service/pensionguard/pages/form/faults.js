// Puts each refusal beside the field or the file that caused it.

import { element } from "../dom.js";

const MOST_SHOWN = 8;

const slotsOf = (form) => [...form.node.querySelectorAll("[data-field]")];
const isWithin = (field, place) => field === place || field.startsWith(`${place}.`);
const ownerOf = (slot) => document.getElementById(slot.id.replace(/#faults$/, ""));

/** The slot of the field itself, or else of the nearest field around it. */
function slotFor(slots, { field }) {
  const around = slots.filter((slot) => isWithin(field, slot.dataset.field));
  return around.sort((one, other) => other.dataset.field.length - one.dataset.field.length)[0];
}

function sentence({ field, message, value, row, column }, slot) {
  const inner = field.slice(slot.dataset.field.length + 1);
  const place = row != null ? `Row ${row}, column ${column}` : inner;
  const isVisible = !place && ownerOf(slot)?.matches("input[type=text], select");
  const given = value == null || isVisible ? "" : ` (given: ${JSON.stringify(value)})`;
  const text = place ? `${place}: ${message}` : message.charAt(0).toUpperCase() + message.slice(1);
  return text + given;
}

export function showFaults(form) {
  const slots = slotsOf(form);
  const bySlot = Map.groupBy(form.faults, (fault) => slotFor(slots, fault));
  for (const slot of slots) {
    for (const old of slot.querySelectorAll(".refusal")) old.remove();
    const lines = (bySlot.get(slot) ?? []).map((fault) => sentence(fault, slot));
    if (lines.length > MOST_SHOWN) lines.splice(MOST_SHOWN, Infinity, "There are more faults than these.");
    slot.append(...lines.map((line) => element("p", { class: "fault refusal" }, line)));
    markOwner(slot);
  }
}

/** A change answers the refusals of that field, of those within it, and of the objects around it. */
export function clearFaults(form, changed) {
  const left = form.faults.filter(({ field }) => !isWithin(field, changed) && !isWithin(changed, field));
  if (left.length === form.faults.length) return;
  form.faults = left;
  showFaults(form);
}

/** What the page itself finds wrong with an input, while it is typed. */
export function complain(slot, text) {
  slot.querySelector(".complaint")?.remove();
  if (text) slot.prepend(element("p", { class: "fault complaint" }, text));
  markOwner(slot);
}

function markOwner(slot) {
  const owner = ownerOf(slot);
  if (owner?.matches("input, select")) owner.ariaInvalid = slot.hasChildNodes() ? "true" : null;
}

/** Opens every folded part that holds such a fault, and goes to the first. Tells whether there is one. */
export function goToFault(form, selector = ".fault") {
  const faults = [...form.node.querySelectorAll(`[data-field] ${selector}`)];
  for (const part of form.node.querySelectorAll("details"))
    part.open ||= faults.some((each) => part.contains(each));
  if (!faults.length) return false;
  ownerOf(faults[0].parentElement)?.focus({ preventScroll: true });
  faults[0].scrollIntoView({ block: "center" });
  return true;
}

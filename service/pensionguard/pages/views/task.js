// The page of one calculation: its form, the request as text, and the job that it starts.

import { get, jobInput } from "../api.js";
import { ask, button, element, fill, prose, select } from "../dom.js";
import { hasEdits, load, newDraft, share, store, takeHanded, takeShared } from "../drafts.js";
import { Form } from "../form/form.js";
import { marked, without } from "../form/marks.js";
import { matchBook } from "../form/matching.js";
import { calculations, exampleNames, same } from "../spec.js";
import { taskOf } from "../tasks.js";
import { requestText } from "./request-text.js";
import { Run } from "./run.js";

const mayReplace = (what) =>
  ask(
    `Replace your edits by ${what}?`,
    "You have changed this form since it was last run.",
    "Replace them",
    "Keep my edits",
  );

/** With a job's id it shows that job. With `input` after the id, it only takes the job's input. */
export async function taskView(page, signal, kind, jobId, only) {
  const calculation = (await calculations()).get(kind);
  if (!calculation) throw new Error("There is no such calculation.");
  const task = taskOf(calculation);
  const presets = await get("v1/markets");
  const example = (name) => {
    const request = structuredClone(calculation.examples[name].value);
    for (const field of task.without ?? []) delete request[field];
    return newDraft(request, marked(request, "example"));
  };

  let draft = load(kind) ?? { ...example(kind), taken: {} };
  if (jobId && (only || draft.jobId !== jobId)) {
    const request = await jobInput(jobId, presets);
    if (!hasEdits(draft) || (await mayReplace("this job's input"))) draft = newDraft(request);
    if (!only) Object.assign(draft, { jobId, ran: JSON.stringify(request) });
  }
  if (signal.aborted) return;
  const form = new Form(task, calculation, presets, draft);
  const keep = (changes) =>
    store(kind, Object.assign(draft, changes, { request: form.request, marks: form.marks }));
  const arrival = element("div");
  if (!jobId) await takeInputs(form, draft, arrival);
  if (signal.aborted) return;
  form.addEventListener("change", () => {
    share(form, draft);
    keep();
  });
  keep();

  const name = element("input", {
    id: "job-name",
    type: "text",
    maxlength: 200,
    value: draft.name,
    autocomplete: "off",
  });
  const text = requestText(form, name);
  name.addEventListener("input", () => keep({ name: name.value }));
  const run = new Run(form, text, signal, (id, ran) => {
    keep({ jobId: id, ran, safe: ran });
    history.replaceState(null, "", `#/run/${kind}/${id}`);
  });
  const names = exampleNames(calculation);
  const examples = select(names, kind, { "aria-label": "Example", hidden: names.length === 1 });
  const reset = button("Reset to the example", async () => {
    if (hasEdits(draft) && !(await mayReplace("the example"))) return;
    const { request, marks, safe } = example(examples.value);
    draft.safe = safe;
    fill(arrival);
    form.replace(request, marks);
  });
  fill(
    page,
    element(
      "div",
      { class: "heading" },
      element(
        "div",
        {},
        element("h1", { tabindex: -1 }, task.title),
        element("p", { class: "lead" }, task.question ?? prose(calculation.about)),
      ),
      element("div", { class: "buttons examples" }, reset, examples),
    ),
    arrival,
    element("div", {}, form.node, text.node, stillExample(form, true), run.bar),
    run.result,
  );
  run.note = stillExample(form);
  form.draw();
  if (only) history.replaceState(null, "", `#/run/${kind}`);
  else if (jobId) run.follow(jobId, draft.ran);
}

/** Puts in what a result has handed over, and what other tasks have made of the book. It says so in `notice`. */
async function takeInputs(form, draft, notice) {
  const before = structuredClone([form.request, form.marks]);
  const shared = takeShared(form, draft);
  const handed = takeHanded(form.task.kind);
  const given = handed?.inputs.filter(({ path }) => form.fieldAt(path.join("."))) ?? [];
  const overwrites = ({ path, value }) =>
    form.get(path) != null && !form.isBorrowed(path) && !same(value, form.get(path));
  const loses = hasEdits(draft) && handed && (handed.isWhole || given.some(overwrites));
  if (loses && !(await mayReplace(`the inputs from “${handed.from}”`))) return;
  if (handed?.isWhole) Object.assign(form, { request: {}, marks: {} });
  const inputs = [
    ...(handed?.isWhole ? [] : shared),
    ...given.map((each) => ({ ...each, from: handed.from })),
  ];
  if (!inputs.length) return;
  for (const { path, value, marks } of structuredClone(inputs)) form.set(path, value, marks);
  if (!handed?.isWhole && shared.length) await matchBook(form, { guesses: true });

  const told = [...Map.groupBy(inputs, ({ from }) => from)].map(([from, own]) => {
    const labels = own
      .filter(({ value }) => value != null)
      .map(({ path }) => form.fieldAt(path.slice(0, path[0] === "columns" ? 1 : 2).join(".")).label);
    return `Taken from “${from}”: ${[...new Set(labels)].join(", ") || "inputs that were cleared"}. `;
  });
  const undo = () => {
    form.replace(...before);
    fill(notice);
  };
  fill(notice, element("p", { class: "notice arrival" }, told, button("Undo", undo, { class: "quiet" })));
}

/** Once the user has put in anything, this names the inputs that still hold values of the example. */
function stillExample(form, canAccept) {
  const labels = element("span");
  const accept = () => form.replace(form.request, without(form.marks, "example"));
  const offer = canAccept && button("These are right for me", accept, { class: "quiet" });
  const node = element("p", { class: "notice still-example" }, labels, offer);
  const update = () => {
    const found = form.isBorrowed([]) ? [] : form.labelsMarked("example");
    labels.textContent = `Still with values of the example: ${found.join(", ")}. `;
    node.hidden = !found.length;
  };
  form.addEventListener("change", update);
  update();
  return node;
}

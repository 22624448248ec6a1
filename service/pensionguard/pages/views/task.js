// The page of one calculation: its form, the request as text, and the job that it starts.

import { get, jobPath } from "../api.js";
import { button, element, fill, prose, select } from "../dom.js";
import { Form } from "../form/form.js";
import { calculations, exampleNames, same } from "../spec.js";
import { taskOf } from "../tasks.js";
import { requestText } from "./request-text.js";
import { Run } from "./run.js";

/** With a job's id it shows that job. With `input` after the id, it only takes the job's input. */
export async function taskView(page, signal, kind, jobId, only) {
  const calculation = (await calculations()).get(kind);
  if (!calculation) throw new Error("There is no such calculation.");
  const task = taskOf(calculation);
  const presets = await get("v1/markets");
  const example = (name) => {
    const request = structuredClone(calculation.examples[name].value);
    for (const field of task.without ?? []) delete request[field];
    return request;
  };

  // The draft outlives a reload. `ran` is the request of its job, to tell when the form no longer matches it.
  const stored = `pensionguard draft ${kind}`;
  let draft = JSON.parse(sessionStorage.getItem(stored)) ?? { request: example(kind) };
  if (jobId && (only || draft.jobId !== jobId)) {
    const request = await inputOf(jobId, presets);
    draft = { request, jobId, ran: JSON.stringify(request) };
  }
  if (signal.aborted) return;
  const form = new Form(task, calculation, presets, draft.request);
  const keep = (changes) => {
    Object.assign(draft, changes, { request: form.request });
    try {
      sessionStorage.setItem(stored, JSON.stringify(draft));
    } catch {
      sessionStorage.removeItem(stored); // It is too large. An older draft must not pass for this one.
    }
  };
  form.addEventListener("change", () => keep());
  keep();

  const text = requestText(form);
  const run = new Run(form, text, signal, (id, ran) => {
    keep({ jobId: id, ran });
    history.replaceState(null, "", `#/run/${kind}/${id}`);
  });
  const names = exampleNames(calculation);
  const examples = select(names, kind, { "aria-label": "Example", hidden: names.length === 1 });
  const reset = button("Reset to the example", () => form.replace(example(examples.value)));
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
    element("div", {}, form.node, text.node, run.bar),
    run.result,
  );
  form.draw();
  if (only) history.replaceState(null, "", `#/run/${kind}`);
  else if (jobId) run.follow(jobId, draft.ran);
}

/** The service stores a preset written out. The form shows it by its name again. */
async function inputOf(jobId, presets) {
  const request = await get(`${jobPath(jobId)}/input`);
  for (const field of Object.keys(request).filter((name) => name.endsWith("market"))) {
    request[field] =
      Object.keys(presets).find((name) => same(presets[name], request[field])) ?? request[field];
  }
  return request;
}

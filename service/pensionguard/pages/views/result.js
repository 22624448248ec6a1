// A finished job's report, its downloads, and the tasks that it leads on to.

import { call, download, filePath, get, jobInput, jobPath } from "../api.js";
import { button, element, saveAs } from "../dom.js";
import { handOver } from "../drafts.js";
import { nextSteps } from "../next-steps.js";
import { calculations, labelOf } from "../spec.js";

export function downloadResult(job, format, locale = "en") {
  return download(`${jobPath(job.id)}/result?format=${format}&locale=${locale}`, `${job.kind}.${format}`);
}

/** `isCurrent` tells whether the form still holds the job's input. */
export async function resultOf(job, signal, form, isCurrent) {
  const path = `${jobPath(job.id)}/result`;
  const [reply, report, request, all] = await Promise.all([
    get(path),
    call(`${path}?format=html`).then((each) => each.blob()),
    jobInput(job.id, form.presets),
    calculations(),
  ]);
  const fault = element("p", { class: "fault", role: "alert" });
  const offer = (text, save, attributes) => {
    const onclick = async () => {
      fault.textContent = "";
      await save()?.catch((problem) => (fault.textContent = problem.message));
    };
    return button(text, onclick, attributes);
  };
  const files = Object.entries(reply).filter(
    ([name, id]) => /(^|_)file$/.test(name) && typeof id === "string",
  );
  const stepsWith = (marks) => nextSteps(job.kind, request, marks, reply).filter(({ kind }) => all.has(kind));
  const leadOn = ({ kind, text }, index) =>
    button(
      `${text} →`,
      () => handOver(kind, { ...stepsWith(isCurrent() ? form.marks : {})[index], from: form.task.title }),
      { "aria-label": text },
    );
  const steps = stepsWith({}).map(leadOn);
  return [
    element(
      "div",
      { class: "heading" },
      element("h2", { tabindex: -1 }, "Report"),
      element(
        "div",
        { class: "buttons", role: "group", "aria-label": "Downloads" },
        offer("Download workbook", () => downloadResult(job, "xlsx"), { class: "primary" }),
        offer("Report as HTML", () => saveAs(`${job.name ?? job.kind}.html`, report)),
        offer("JSON", () => downloadResult(job, "json")),
        files.map(([name, id]) =>
          offer(labelOf(name === "file" ? `${job.kind}_file` : name), () => download(filePath(id))),
        ),
      ),
    ),
    fault,
    steps.length > 0 &&
      element("div", { class: "buttons next", role: "group", "aria-label": "Next steps" }, steps),
    frame(report, signal),
  ];
}

/** The sandbox lets no script run in the report, and lets this page measure its height. */
function frame(report, signal) {
  const src = URL.createObjectURL(report);
  signal.addEventListener("abort", () => URL.revokeObjectURL(src));
  const onload = () => {
    const page = node.contentDocument.documentElement;
    const fit = () => (node.style.height = `${Math.ceil(page.getBoundingClientRect().height)}px`);
    new ResizeObserver(() => requestAnimationFrame(fit)).observe(page);
    fit();
  };
  const node = element("iframe", { title: "Report", sandbox: "allow-same-origin", src, onload });
  return node;
}

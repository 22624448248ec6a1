// A finished job's report, and its downloads.

import { call, download, get, jobPath } from "../api.js";
import { button, element, saveAs } from "../dom.js";
import { labelOf } from "../spec.js";

export function downloadResult(job, format, locale = "en") {
  return download(`${jobPath(job.id)}/result?format=${format}&locale=${locale}`, `${job.kind}.${format}`);
}

export async function resultOf(job, signal) {
  const path = `${jobPath(job.id)}/result`;
  const [reply, report] = await Promise.all([
    get(path),
    call(`${path}?format=html`).then((each) => each.blob()),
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
  return [
    element(
      "div",
      { class: "heading" },
      element("h2", { tabindex: -1 }, "Report"),
      element(
        "div",
        { class: "buttons", role: "group", "aria-label": "Downloads" },
        offer("Download workbook", () => downloadResult(job, "xlsx"), { class: "primary" }),
        offer("Report as HTML", () => saveAs(`${job.kind}.html`, report)),
        offer("JSON", () => downloadResult(job, "json")),
        files.map(([name, id]) => offer(labelOf(name === "file" ? `${job.kind}_file` : name), () => downloadFile(id))),
      ),
    ),
    fault,
    frame(report, signal),
  ];
}

async function downloadFile(id) {
  const reply = await call(`v1/files/${encodeURIComponent(id)}`);
  const [, name = id] = /filename="(.+)"/.exec(reply.headers.get("Content-Disposition")) ?? [];
  saveAs(name, await reply.blob());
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

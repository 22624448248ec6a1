// The page of jobs.

import { call, get, isUnfinished, jobPath, pause, post } from "../api.js";
import { ask, button, element, fill, moment } from "../dom.js";
import { calculations, labelOf } from "../spec.js";
import { taskOf } from "../tasks.js";
import { downloadResult } from "./result.js";

const PAGE_SIZE = 25;
const REFRESH_SECONDS = 1.5;

let searched = "";

export async function jobsView(page, signal, cursor) {
  const all = await calculations();
  const heading = element("h1", { tabindex: -1 }, "Jobs");
  const [list, fault] = [element("ul", { class: "jobs" }), element("p", { class: "fault", role: "alert" })];
  const none = element("p", { class: "empty", role: "status" });
  const newest = element("a", { class: "button", href: "#/jobs", hidden: !cursor }, "Newest jobs");
  const older = element("a", { class: "button" }, "Older jobs");
  const titleOf = (job) => (all.has(job.kind) ? taskOf(all.get(job.kind)).title : job.kind);
  const lines = new Map();
  let [asked, isPressed] = [0, false];

  const refresh = async () => {
    const query = new URLSearchParams({
      limit: PAGE_SIZE,
      ...(cursor && { cursor }),
      ...(searched && { text: searched }),
    });
    const number = ++asked;
    const shown = await get(`v1/jobs?${query}`);
    if (number === asked && !isPressed) draw(shown);
  };
  const act = (work) => async () => {
    fault.textContent = "";
    await work()
      .then(refresh)
      .catch((problem) => (fault.textContent = problem.message));
  };

  const actions = (job) => {
    const address = `#/run/${job.kind}/${job.id}`;
    const offer = (text, work) => button(text, act(work), { id: `${text}-${job.id}` });
    const remove = async () => {
      const detail = `“${job.name ?? titleOf(job)}” of ${moment(job.created_at)} goes for good, with its result.`;
      if (await ask("Delete this job?", detail, "Yes, delete", "Keep"))
        await call(jobPath(job.id), { method: "DELETE" });
    };
    const rename = async () => {
      const input = element("input", {
        type: "text",
        value: job.name,
        maxlength: 200,
        "aria-label": "Name",
        autofocus: true,
      });
      if (!(await ask("Name this job", input, "Save", "Cancel"))) return;
      await call(jobPath(job.id), {
        method: "PATCH",
        body: JSON.stringify({ name: input.value.trim() || null }),
      });
    };
    return [
      element("a", { id: `open-${job.id}`, class: "button", href: address }, "Open"),
      job.status === "succeeded" && offer("Workbook", () => downloadResult(job, "xlsx")),
      isUnfinished(job) && offer("Cancel", () => post(`${jobPath(job.id)}/cancel`)),
      element("a", { id: `input-${job.id}`, class: "button", href: `${address}/input` }, "Load input"),
      offer("Rename", rename),
      offer("Delete", remove),
    ];
  };
  const content = (job) => {
    const facts = [
      job.name && titleOf(job),
      moment(job.created_at),
      ...new Set(Object.values(job.file_names)),
    ];
    return [
      element(
        "div",
        {},
        element("b", {}, job.name ?? titleOf(job)),
        element("p", { class: "help" }, facts.filter(Boolean).join(" · ")),
      ),
      element("span", { class: `status ${job.status}` }),
      element("div", { class: "buttons" }, actions(job)),
      job.summary && element("p", { class: "summary" }, job.summary),
      job.error && element("p", { class: "summary fault" }, job.error.detail),
    ];
  };

  /** A line stays in the page unless its job has changed, so that a click or a selection in it is not lost. */
  const draw = ({ jobs, next_cursor }) => {
    const focused = list.contains(document.activeElement) && document.activeElement.id;
    for (const [id, { node }] of lines) {
      if (!jobs.some((job) => job.id === id) && lines.delete(id)) node.remove();
    }
    for (const [place, job] of jobs.entries()) {
      const line = lines.get(job.id) ?? { node: element("li", { id: `job-${job.id}` }) };
      if (!lines.has(job.id)) list.insertBefore(line.node, list.children[place] ?? null);
      const state = JSON.stringify([job.status, job.name]);
      if (line.state !== state) fill(line.node, content(job));
      lines.set(job.id, { ...line, state });
      const progress = job.status === "running" ? ` ${Math.floor(100 * job.progress)}%` : "";
      line.node.querySelector(".status").textContent = labelOf(job.status) + progress;
    }
    list.hidden = !jobs.length;
    none.hidden = !list.hidden;
    none.textContent = searched
      ? "No job has this in its name or in a file's name."
      : "There are no jobs here yet.";
    Object.assign(older, { href: `#/jobs/${next_cursor}`, hidden: !next_cursor });
    if (focused) (document.getElementById(focused) ?? heading).focus({ preventScroll: true });
  };

  const search = element("input", { id: "search", type: "search", value: searched, maxlength: 255 });
  search.addEventListener(
    "input",
    act(async () => {
      [searched, cursor, newest.hidden] = [search.value.trim(), undefined, true];
      history.replaceState(null, "", "#/jobs");
    }),
  );
  list.addEventListener("pointerdown", () => (isPressed = true));
  for (const type of ["pointerup", "pointercancel"])
    addEventListener(type, () => (isPressed = false), { signal });

  await refresh();
  fill(
    page,
    heading,
    element(
      "p",
      { class: "lead" },
      "Every run is a job. It goes on when you close the page, and its result is kept.",
    ),
    element(
      "div",
      { class: "field search" },
      element("label", { for: "search" }, "Search names and files"),
      search,
    ),
    fault,
    list,
    none,
    element("div", { class: "buttons" }, newest, older),
  );
  (async () => {
    let trouble;
    for (await pause(REFRESH_SECONDS); !signal.aborted; await pause(REFRESH_SECONDS)) {
      if (document.hidden) continue;
      try {
        await refresh();
        if (fault.textContent === trouble) fault.textContent = "";
      } catch (problem) {
        fault.textContent = trouble = problem.message;
        if (!problem.mayPass) return;
      }
    }
  })();
}

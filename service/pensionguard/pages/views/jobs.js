// The page of jobs.

import { call, get, isUnfinished, jobPath, pause, post } from "../api.js";
import { button, element, fill } from "../dom.js";
import { calculations, labelOf } from "../spec.js";
import { taskOf } from "../tasks.js";
import { downloadResult } from "./result.js";

const PAGE_SIZE = 25;
const REFRESH_SECONDS = 1.5;

export async function jobsView(page, signal, cursor) {
  const all = await calculations();
  const heading = element("h1", { tabindex: -1 }, "Jobs");
  const [list, fault] = [element("div"), element("p", { class: "fault", role: "alert" })];
  const query = new URLSearchParams({ limit: PAGE_SIZE, ...(cursor && { cursor }) });
  let shown, toDelete;

  const refresh = async () => {
    shown = await get(`v1/jobs?${query}`);
    draw();
  };
  const act = (work) => async () => {
    fault.textContent = "";
    await work()
      .then(refresh)
      .catch((problem) => (fault.textContent = problem.message));
  };
  const confirm = (job, idToFocus) => () => {
    toDelete = job?.id;
    draw(idToFocus);
  };

  const actions = (job) => {
    const id = (action) => `${action}-${job.id}`;
    if (job.id === toDelete) {
      const remove = act(() => call(jobPath(job.id), { method: "DELETE" }));
      return [
        element("span", {}, "Delete it, with its result?"),
        button("Yes, delete", remove, { id: id("confirm"), class: "danger" }),
        button("Keep", confirm(undefined, id("delete")), { id: id("keep") }),
      ];
    }
    const address = `#/run/${job.kind}/${job.id}`;
    return [
      element("a", { id: id("open"), class: "button", href: address }, "Open"),
      job.status === "succeeded" &&
        button(
          "Workbook",
          act(() => downloadResult(job, "xlsx")),
          { id: id("workbook") },
        ),
      isUnfinished(job) &&
        button(
          "Cancel",
          act(() => post(`${jobPath(job.id)}/cancel`)),
          { id: id("cancel") },
        ),
      element("a", { id: id("input"), class: "button", href: `${address}/input` }, "Load input"),
      button("Delete", confirm(job, id("keep")), { id: id("delete") }),
    ];
  };
  const line = (job) => {
    const started = new Date(job.created_at).toLocaleString("en-GB", {
      dateStyle: "medium",
      timeStyle: "short",
    });
    const progress = job.status === "running" ? ` ${Math.floor(100 * job.progress)}%` : "";
    return element(
      "li",
      { id: `job-${job.id}` },
      element(
        "div",
        {},
        element("b", {}, all.has(job.kind) ? taskOf(all.get(job.kind)).title : job.kind),
        element("p", { class: "help" }, `${started} · ${job.id.slice(0, 8)}`),
        job.error && element("p", { class: "fault" }, job.error.detail),
      ),
      element("span", { class: `status ${job.status}` }, labelOf(job.status) + progress),
      element("div", { class: "buttons" }, actions(job)),
    );
  };
  const draw = (idToFocus = list.contains(document.activeElement) && document.activeElement.id) => {
    const none = element(
      "p",
      { class: "empty" },
      "There are no jobs here. ",
      element("a", { href: "#/" }, "Choose a task"),
      " to start one.",
    );
    fill(
      list,
      shown.jobs.length ? element("ul", { class: "jobs" }, shown.jobs.map(line)) : none,
      element(
        "div",
        { class: "buttons" },
        cursor && element("a", { id: "newest", class: "button", href: "#/jobs" }, "Newest jobs"),
        shown.next_cursor &&
          element("a", { id: "older", class: "button", href: `#/jobs/${shown.next_cursor}` }, "Older jobs"),
      ),
    );
    if (idToFocus) (document.getElementById(idToFocus) ?? heading).focus({ preventScroll: true });
  };

  await refresh();
  fill(
    page,
    heading,
    element(
      "p",
      { class: "lead" },
      "Every run is a job. It goes on when you close the page, and its result is kept.",
    ),
    fault,
    list,
  );
  (async () => {
    for (await pause(REFRESH_SECONDS); !signal.aborted; await pause(REFRESH_SECONDS)) {
      if (shown.jobs.some(isUnfinished))
        await refresh().catch((problem) => (fault.textContent = problem.message));
    }
  })();
}

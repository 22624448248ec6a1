// Starts the form's request as a job, follows it, and shows its result or its refusal.

import { get, isUnfinished, jobPath, pause, post, Problem } from "../api.js";
import { button, element, fill } from "../dom.js";
import { firstFault, goToFault, showFaults } from "../form/faults.js";
import { resultOf } from "./result.js";

const HOLD_SECONDS = 0.5;
const RETRY_SECONDS = 2;

export class Run {
  #start = button("Run", () => this.#submit(), { class: "primary" });
  #cancel = button("Cancel", () => this.#stop(), { hidden: true });
  #progress = element("progress", { max: 1, hidden: true, "aria-label": "Progress" });
  #status = element(
    "p",
    { role: "status", tabindex: -1 },
    "An empty field takes its default, which is shown in grey.",
  );
  #stale = element(
    "p",
    { class: "notice", hidden: true },
    "The inputs have changed since this report. Run again to bring it up to date.",
  );
  #jobId;
  #ran;

  /** Stands above the report. */
  note;
  bar = element("div", { class: "run" }, this.#start, this.#cancel, this.#progress, this.#status);
  result = element("section", { class: "result", "aria-label": "Result" });

  /** `onStart` gets each new job's id, and its request as text. */
  constructor(form, text, signal, onStart) {
    Object.assign(this, { form, text, signal, onStart });
    form.addEventListener("change", () => this.#markStale());
  }

  async #submit() {
    const { form } = this;
    if (form.busy) return this.#say("A file is still being read. Check how it was read, and then run.");
    if (this.text.goToFault() || goToFault(form, ".complaint"))
      return this.#say("Correct the marked input first.", true);
    form.faults = [];
    showFaults(form);
    fill(this.result);
    this.#say("Starting…");
    this.#status.focus({ preventScroll: true });
    this.#start.disabled = true;
    const ran = JSON.stringify(form.request);
    try {
      const job = await post("v1/jobs", this.text.job());
      if (this.signal.aborted) return;
      this.onStart(job.id, ran);
      await this.follow(job.id, ran);
    } catch (problem) {
      this.#refuse(problem);
    }
  }

  async follow(id, ran) {
    this.#jobId = id;
    this.#ran = ran;
    try {
      const job = await this.#untilEnded(id);
      if (this.signal.aborted) return;
      this.#showRunning(false);
      if (job.status === "failed") throw new Problem(job.error);
      if (job.status === "cancelled") return this.#say("The job was cancelled.");
      this.#say("Drawing the report…");
      const result = await resultOf(job, this.signal, this.form, () => this.#stale.hidden);
      if (this.#jobId !== id || this.#ran !== ran) return;
      fill(this.result, this.#stale, this.note, result);
      this.#markStale();
      this.#say("Done. The report is below.");
      this.result.querySelector("h2").focus({ preventScroll: true });
      this.result.scrollIntoView();
    } catch (problem) {
      this.#refuse(problem);
    }
  }

  /** A job outlives a restart of the service, so the page waits through one. */
  async #untilEnded(id) {
    for (let wait = 0; !this.signal.aborted; wait = HOLD_SECONDS) {
      try {
        const job = await get(`${jobPath(id)}?wait=${wait}`);
        if (!isUnfinished(job)) return job;
        this.#showRunning(true);
        this.#progress.value = job.progress;
        this.#say(
          job.status === "queued" ? "Waiting for a worker…" : `Running: ${Math.floor(100 * job.progress)}%`,
        );
        await pause(0.1);
      } catch (problem) {
        if (!problem.mayPass) throw problem;
        this.#say(`${problem.message} Trying again…`, true);
        await pause(RETRY_SECONDS);
      }
    }
  }

  async #stop() {
    this.#status.focus({ preventScroll: true });
    // With 409 the job has just ended by itself, which `follow` will see.
    await post(`${jobPath(this.#jobId)}/cancel`).catch(
      (problem) => problem.status === 409 || this.#say(problem.message, true),
    );
  }

  #refuse(problem) {
    this.#showRunning(false);
    this.form.faults = problem.errors ?? [];
    showFaults(this.form);
    this.#say(this.form.faults.length ? firstFault(this.form) : problem.message, true);
    goToFault(this.form, ".refusal");
  }

  #showRunning(isRunning) {
    this.#start.disabled = isRunning;
    this.#cancel.hidden = this.#progress.hidden = !isRunning;
  }

  #markStale() {
    this.#stale.hidden = JSON.stringify(this.form.request) === this.#ran;
  }

  #say(text, isFault = false) {
    if (this.#status.textContent !== text) this.#status.textContent = text;
    this.#status.className = isFault ? "fault" : "";
  }
}

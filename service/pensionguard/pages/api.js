// Calls to the public API. Paths are relative, so that the pages also work behind a proxy's prefix.

import { saveAs } from "./dom.js";
import { withKey } from "./key.js";

export class Problem extends Error {
  /** Status 0 means that no reply came. */
  constructor({ status, detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }

  get mayPass() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

export async function call(path, { method = "GET", body } = {}) {
  const unreachable = () =>
    Promise.reject(new Problem({ status: 0, detail: "The service cannot be reached." }));
  const reply = await withKey((headers) => fetch(path, { method, body, headers }).catch(unreachable));
  if (reply.ok) return reply;
  const plain = { status: reply.status, detail: `The service answered with status ${reply.status}.` };
  throw new Problem({ ...plain, ...(await reply.json().catch(() => ({}))) });
}

export const get = async (path) => (await call(path)).json();

export async function post(path, request) {
  return (await call(path, { method: "POST", body: JSON.stringify(request) })).json();
}

export async function upload(file) {
  const query = new URLSearchParams({ name: file.name.slice(0, 255) });
  return (await call(`v1/files?${query}`, { method: "POST", body: file })).json();
}

/** A plain link could not carry the key. */
export async function download(path, name) {
  saveAs(name, await (await call(path)).blob());
}

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const isUnfinished = (job) => ["queued", "running"].includes(job.status);
export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

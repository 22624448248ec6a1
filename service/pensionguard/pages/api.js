// Calls to the public API. Paths are relative, so that the pages also work behind a proxy's prefix.

import { saveAs } from "./dom.js";
import { withKey } from "./key.js";
import { same } from "./spec.js";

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

/** A plain link could not carry the key. The service names the file, or else it gets `name`. */
export async function download(path, name) {
  const reply = await call(path);
  const disposition = reply.headers.get("Content-Disposition") ?? "";
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(disposition)?.[1];
  const given = encoded ? decodeURIComponent(encoded) : /filename="([^"]+)"/.exec(disposition)?.[1];
  saveAs(given ?? name, await reply.blob());
}

/** As it was submitted. Jobs of release 0.2.0 and before have their presets written out, which is undone. */
export async function jobInput(id, presets) {
  const request = await get(`${jobPath(id)}/input?as=submitted`);
  for (const field of Object.keys(request).filter((name) => name.endsWith("market"))) {
    request[field] =
      Object.keys(presets).find((name) => same(presets[name], request[field])) ?? request[field];
  }
  return request;
}

export const filePath = (id) => `v1/files/${encodeURIComponent(id)}`;
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const isUnfinished = (job) => ["queued", "running"].includes(job.status);
export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

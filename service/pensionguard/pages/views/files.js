// The stored files: their page, and the choice of one for a form.

import { call, download, filePath, get } from "../api.js";
import { ask, button, element, fill, moment } from "../dom.js";

const PAGE_SIZE = 50;

function facts({ size, created_at }) {
  const [scale, unit] = size < 1e3 ? [1, "bytes"] : size < 1e6 ? [1e3, "kB"] : [1e6, "MB"];
  return `${moment(created_at)} · ${Math.round(size / scale).toLocaleString("en")} ${unit}`;
}

/** The uploads, newest first, with a button for more. `line` draws one. */
async function uploads(line) {
  const list = element("ul", { class: "jobs files" });
  let cursor;
  const next = async () => {
    const page = await get(
      `v1/files?${new URLSearchParams({ origin: "upload", limit: PAGE_SIZE, ...(cursor && { cursor }) })}`,
    );
    list.append(...page.files.map(line));
    cursor = page.next_cursor;
    more.hidden = !cursor;
  };
  const more = button("Older files", next);
  await next();
  return list.children.length
    ? [list, more]
    : element("p", { class: "empty" }, "No file has been uploaded yet.");
}

const line = (file, ...buttons) =>
  element(
    "li",
    { id: `file-${file.id}` },
    element("div", {}, element("b", {}, file.name), element("p", { class: "help" }, facts(file))),
    element("div", { class: "buttons" }, buttons),
  );

export async function filesView(page) {
  const heading = element("h1", { tabindex: -1 }, "Files");
  const fault = element("p", { class: "fault", role: "alert" });
  const offer = (text, work) =>
    button(text, () => {
      fault.textContent = "";
      work().catch((problem) => {
        fault.textContent = problem.message;
        fault.scrollIntoView({ block: "nearest" });
      });
    });
  const remove = async (file) => {
    const detail = `“${file.name}” goes for good. Results from it stay, but cannot be calculated again.`;
    if (!(await ask("Delete this file?", detail, "Yes, delete", "Keep"))) return;
    await call(filePath(file.id), { method: "DELETE" });
    document.getElementById(`file-${file.id}`).remove();
    heading.focus({ preventScroll: true });
  };
  const list = await uploads((file) =>
    line(
      file,
      offer("Download", () => download(filePath(file.id))),
      offer("Delete", () => remove(file)),
    ),
  );
  const lead = "The files that you have uploaded. To use one again, press “Use a stored file” in any task.";
  fill(page, heading, element("p", { class: "lead" }, lead), fault, list);
}

/** Resolves to the id of the file that the user picks, if any. */
export async function pickFile() {
  let picked;
  const pick = (file) => (event) => {
    picked = file.id;
    event.target.closest("dialog").close();
  };
  const list = await uploads((file) =>
    line(file, button("Use", pick(file), { "aria-label": `Use ${file.name}` })),
  );
  await ask("Use a stored file", element("div", {}, list), undefined, "Cancel");
  return picked;
}

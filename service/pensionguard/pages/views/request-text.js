// The whole request as JSON that can be edited, and as a curl command.

import { button, element } from "../dom.js";
import { isKeyNeeded } from "../key.js";
import { isObject } from "../spec.js";

const LINE_LENGTH = 90;

/** Within single quotes a POSIX shell gives no character a meaning, except the quote itself. */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curlCommand(job) {
  const url = new URL("v1/jobs?wait=600", document.baseURI);
  const key = isKeyNeeded() ? ['-H "Authorization: Bearer $PENSIONGUARD_KEY"'] : [];
  const address = quoted(url.origin + url.pathname + url.search);
  return [`curl -sS -L ${address}`, ...key, `-d ${quoted(JSON.stringify(job))}`].join(" \\\n  ");
}

/** On one line wherever that fits. */
function laidOut(value, indent = "") {
  const flat = JSON.stringify(value, null, 1)
    .replace(/(?<=[[{])\n *|\n *(?=[\]}])/g, "")
    .replace(/\n */g, " ");
  const isNested = isObject(value) || (Array.isArray(value) && value.some((item) => item instanceof Object));
  if (!isNested || indent.length + flat.length <= LINE_LENGTH) return flat;
  const inner = `${indent}  `;
  const line = ([key, item]) =>
    inner + (isObject(value) ? `${JSON.stringify(key)}: ` : "") + laidOut(item, inner);
  return `${flat[0]}\n${Object.entries(value).map(line).join(",\n")}\n${indent}${flat.at(-1)}`;
}

/**
 * `name` is the input for the job's name, and `job` gives what is posted.
 * `goToFault` tells whether the JSON is broken, in which case the form does not show what the user means.
 */
export function requestText(form, name) {
  const job = () => ({ kind: form.task.kind, input: form.sent, name: name.value.trim() || undefined });
  const fault = element("p", { id: "json-fault", class: "fault", role: "alert" });
  const json = element("textarea", {
    id: "json",
    rows: 16,
    spellcheck: "false",
    "aria-describedby": "json-fault",
  });
  const command = element("pre", { id: "command", tabindex: 0, "aria-label": "curl command" });
  const copied = element("span", { class: "help", role: "status" });

  const show = () => {
    if (document.activeElement !== json) json.value = laidOut(form.request);
    command.textContent = curlCommand(job());
    fault.textContent = copied.textContent = "";
  };
  const read = () => {
    let request;
    try {
      request = JSON.parse(json.value);
    } catch (error) {
      fault.textContent = `This is not JSON. ${error.message}`;
      return;
    }
    if (isObject(request)) form.replace(request);
    else fault.textContent = "The request must be a JSON object.";
  };
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(command.textContent);
      copied.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(command); // Browsers give a page the clipboard only over TLS or locally.
      copied.textContent = "Press Ctrl+C to copy it.";
    }
  };
  json.addEventListener("input", read);
  form.addEventListener("change", show);
  name.addEventListener("input", show);
  show();

  const keyNote = isKeyNeeded() ? " Put your key into the variable PENSIONGUARD_KEY first." : "";
  const details = element(
    "details",
    {},
    element("summary", {}, "Edit as JSON, or copy as a curl command"),
    element("div", { class: "field" }, element("label", { for: "json" }, "Request as JSON"), json, fault),
    element("p", { class: "help" }, "Here rates and shares are decimals: 0.04 is 4%."),
    command,
    element("div", { class: "buttons" }, button("Copy the command", copy), copied),
    element("p", { class: "help" }, `It is quoted for sh, bash and zsh.${keyNote}`),
  );
  const goToFault = () => {
    if (!fault.textContent) return false;
    details.open = true;
    json.focus();
    return true;
  };
  const node = element(
    "section",
    { class: "part" },
    element("div", {}, element("h2", {}, "This run")),
    element(
      "div",
      { class: "grid" },
      element(
        "div",
        { class: "field wide" },
        element("label", { for: name.id }, "Name of this run"),
        name,
        element(
          "p",
          { class: "help" },
          "Optional. You can search the jobs for it, and downloads are named after it.",
        ),
      ),
      details,
    ),
  );
  return { node, job, goToFault };
}

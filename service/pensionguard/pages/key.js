// The API key. It lives in this tab's session storage, and leaves it only in the Authorization header.

import { discardDrafts } from "./drafts.js";

const STORED = "pensionguard key";
const OWNER = "pensionguard key of the drafts";
const [dialog, input, fault, change, forget] = [
  "key-dialog",
  "key",
  "key-fault",
  "change-key",
  "forget-key",
].map((id) => document.getElementById(id));
let needsKey = false;

export const isKeyNeeded = () => needsKey;

export async function setUpKey() {
  dialog.querySelector("form").addEventListener("submit", (event) => {
    event.preventDefault();
    sessionStorage.setItem(STORED, input.value.trim());
    input.value = "";
    dialog.close();
  });
  forget.addEventListener("click", () => {
    discardDrafts();
    sessionStorage.clear();
    location.replace("./");
  });
  change.addEventListener("click", async () => {
    if (await ask("")) location.reload();
  });
  needsKey = (await (await fetch("access")).json()).needs_key;
  change.hidden = !needsKey;
}

/** Resolves to whether the user gave another key. Callers that come while the dialog is open share it. */
function ask(complaint) {
  const before = sessionStorage.getItem(STORED);
  if (!dialog.open) {
    fault.textContent = complaint;
    forget.hidden = !before;
    dialog.showModal();
  }
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(sessionStorage.getItem(STORED) !== before), {
      once: true,
    });
  });
}

/** Calls `send` with the key's header, and asks the user for a key until the service accepts one. */
export async function withKey(send) {
  for (let complaint = ""; ; complaint = "The service does not know this key.") {
    if (needsKey && !sessionStorage.getItem(STORED) && !(await ask(complaint))) {
      throw new Error("This service needs a key. Give it under Key, at the top of the page.");
    }
    const key = sessionStorage.getItem(STORED);
    const reply = await send(key ? { Authorization: `Bearer ${key}` } : {});
    if (reply.status !== 401) return (await takeOver(key)) ?? reply;
    needsKey = true;
    if (sessionStorage.getItem(STORED) === key) sessionStorage.removeItem(STORED);
  }
}

/** The drafts belong to the key under which they were typed. Once another is accepted, the page starts anew. */
function takeOver(key) {
  const owner = sessionStorage.getItem(OWNER);
  if (key) sessionStorage.setItem(OWNER, key);
  if (!key || !owner || owner === key) return undefined;
  discardDrafts();
  history.replaceState(
    null,
    "",
    location.hash
      .split("/")
      .slice(0, location.hash.startsWith("#/run") ? 3 : 2)
      .join("/"),
  );
  location.reload();
  return new Promise(() => {});
}

// Shows the view that the address names: #/, #/jobs, #/files, #/run/KIND or #/run/KIND/JOB.

import { element } from "./dom.js";
import { setUpKey } from "./key.js";
import { filesView } from "./views/files.js";
import { jobsView } from "./views/jobs.js";
import { startView } from "./views/start.js";
import { taskView } from "./views/task.js";

const VIEWS = new Map(Object.entries({ run: taskView, jobs: jobsView, files: filesView }));
const main = document.querySelector("main");
let leaving = new AbortController();

async function show() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const [, name, ...parts] = location.hash.split("/");
  const view = VIEWS.get(name) ?? startView;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (["jobs", "files"].includes(name) ? `#/${name}` : "#/") ? "page" : null;
  }
  // Each view gets an element of its own, so one that answers late cannot draw over the next.
  const page = element("div", {}, element("p", { class: "help" }, "Loading…"));
  main.replaceChildren(page);
  scrollTo(0, 0);
  try {
    await keyIsSetUp;
    await view(page, signal, ...parts);
  } catch (error) {
    page.replaceChildren(
      element("h1", { tabindex: -1 }, "This page cannot be shown"),
      element("p", { class: "fault" }, error.message),
      element("p", {}, element("a", { href: "#/" }, "Go to the start page")),
    );
  }
  if (signal.aborted) return;
  const heading = page.querySelector("h1");
  document.title = `${heading.textContent} · pensionguard`;
  heading.focus({ preventScroll: true });
}

const keyIsSetUp = setUpKey();
addEventListener("hashchange", show);
// A file that misses its drop zone must not replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
show();

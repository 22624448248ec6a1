// Builds elements. No text is ever parsed as HTML, so a user's names cannot become markup.

/** Attributes and children that are false, null or undefined are left out. `onclick` adds a listener. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (isShown(value)) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(isShown));
  return node;
}

const isShown = (value) => value !== false && value != null;

export function button(text, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, text);
}

/** `options` are pairs of a value and its text. */
export function select(options, chosen, attributes) {
  const option = ([value, text]) => element("option", { value, selected: value === chosen }, text);
  return element("select", attributes, options.map(option));
}

export function datalist(id, values) {
  const options = values.map((value) => element("option", { value }));
  return element("datalist", { id }, options);
}

/** It scrolls sideways on a narrow screen, also by keyboard. */
export function table(name, headers, rows) {
  const row = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, cell)),
    );
  const body = element(
    "tbody",
    {},
    rows.map((cells) => row("td", cells)),
  );
  const whole = element("table", {}, element("thead", {}, row("th", headers)), body);
  return element("div", { class: "scrolls", role: "region", "aria-label": name, tabindex: 0 }, whole);
}

/** A schema's description, in which backticks mark code. */
export function prose(text = "") {
  return text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));
}

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const moment = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** Resolves to whether the user said `yes`. The second click of a double click is no answer. */
export function ask(question, detail, yes, no) {
  const answer = (value) => (event) => {
    event.preventDefault();
    if (event.detail < 2) dialog.close(value);
  };
  const refusal = button(no, answer(""), { autofocus: typeof detail === "string" });
  const dialog = element(
    "dialog",
    { "aria-label": question },
    element(
      "form",
      {},
      element("h2", {}, question),
      typeof detail === "string" ? element("p", {}, detail) : detail,
      element(
        "div",
        { class: "buttons" },
        yes && element("button", { class: "primary", onclick: answer("yes") }, yes),
        refusal,
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  addEventListener("hashchange", () => dialog.close(), { once: true });
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

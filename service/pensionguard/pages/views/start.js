// The start page: the tasks, and then the other calculations by topic.

import { element, fill } from "../dom.js";
import { calculations, exampleNames } from "../spec.js";
import { TASKS } from "../tasks.js";

const TOPICS = {
  capital: "Capital for guarantees",
  shortfall: "Shortfall risk",
  weights: "Portfolio weights",
  collective: "Collective saving",
  certification: "Product information",
  estimates: "Estimates from data",
};
const OTHER_TOPIC = "Markets and files";

export async function startView(page) {
  const all = await calculations();
  const tasks = TASKS.filter(({ kind }) => all.has(kind));
  const others = [...all.values()].filter(({ kind }) => !tasks.some((task) => task.kind === kind));
  const byTopic = Map.groupBy(others, ({ topic }) => TOPICS[topic] ?? OTHER_TOPIC);
  const topics = [...Object.values(TOPICS), OTHER_TOPIC].filter((topic) => byTopic.has(topic));
  fill(
    page,
    element("h1", { tabindex: -1 }, "What would you like to work out?"),
    element(
      "p",
      { class: "lead" },
      "Each task opens with a working example on synthetic data. Run it as it is, or put in your own files and figures. What is still the example's is marked.",
    ),
    [...Map.groupBy(tasks, (task) => task.group)].map(([group, members]) =>
      element(
        "section",
        { class: "group" },
        element("h2", {}, group),
        element("div", { class: "cards" }, members.map(card)),
      ),
    ),
    element("h2", { class: "others" }, "Other calculations"),
    element(
      "div",
      { class: "topics" },
      topics.map((topic) =>
        element("section", {}, element("h3", {}, topic), element("ul", {}, byTopic.get(topic).map(line))),
      ),
    ),
  );
}

function card({ kind, title, question }) {
  return element(
    "a",
    { class: "card", href: `#/run/${kind}` },
    element("h3", {}, title),
    element("p", {}, question),
  );
}

function line(calculation) {
  const link = element("a", { href: `#/run/${calculation.kind}` }, calculation.summary);
  return element(
    "li",
    {},
    link,
    element("p", { class: "help" }, "Example reports: ", exampleReports(calculation)),
  );
}

function exampleReports(calculation) {
  const link = ([name, label]) => element("a", { href: `examples/${name}` }, label);
  return exampleNames(calculation).map((example, index) => [index ? ", " : "", link(example)]);
}

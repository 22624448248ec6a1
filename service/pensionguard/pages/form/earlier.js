// A field that holds the whole input of an earlier job, such as the valuation before a change.

import { get, jobInput } from "../api.js";
import { element, fill, moment, select } from "../dom.js";
import { at, MARKS } from "./marks.js";

const MOST_JOBS = 100;

/** `inner` is the folded form of all those inputs. */
export function drawEarlier(field, kind, inner) {
  const { form } = field;
  const place = element("div", { class: "field wide" });
  const id = `${field.id}#job`;
  const describe = (job) =>
    [job.name, moment(job.created_at), ...new Set(Object.values(job.file_names))].filter(Boolean).join(" · ");
  const onchange = ({ target }) =>
    form.whileBusy(async () => {
      try {
        field.set(await jobInput(target.value, form.presets));
        form.notices.set(field.id, `Taken from the job ${target.selectedOptions[0].text}.`);
      } catch (problem) {
        form.faults.push({ field: field.path.join("."), message: problem.message });
      }
    });
  const offer = (jobs) => {
    const options = [
      ["", jobs.length ? "Choose…" : "There is none yet"],
      ...jobs.map((job) => [job.id, describe(job)]),
    ];
    fill(
      place,
      element("label", { for: id }, "Take the inputs of a job"),
      select(options, "", { id, onchange }),
    );
  };
  if (form.earlier) offer(form.earlier);
  else {
    get(`v1/jobs?kind=${kind}&status=succeeded&limit=${MOST_JOBS}`).then(
      ({ jobs }) => offer((form.earlier = jobs)),
      (problem) => fill(place, element("p", { class: "fault" }, problem.message)),
    );
  }
  const state = element("p", { role: "status" });
  form.keepCurrent(() => {
    const date = field.value?.valuation_date;
    const isExample = at(form.marks, [...field.path, "file"]) === "example";
    const source = isExample ? MARKS.example : form.notices.get(field.id);
    fill(state, element("b", {}, date ? `The valuation on ${date}. ` : "None is chosen. "), source);
  });
  return field.grouped(element("div", { class: "grid" }, state, place, inner));
}

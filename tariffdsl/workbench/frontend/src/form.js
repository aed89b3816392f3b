// What to bill: a schedule, dates, and a field for each of the schedule's inputs.
import { byId, count, el, fill } from "./dom.js";

const HINTS = { percent: "like 6%" };

export const labelOf = (input) => input.label || input.name[0].toUpperCase() + input.name.slice(1).replaceAll("_", " ");

export class Form {
  schedules = [];
  #name = null;
  /** By schedule, so that looking at another loses nothing that was typed. */
  #cases = new Map();
  #drawn = "";
  #moreIsOpen = false;

  constructor(changed) {
    this.changed = changed;
    byId("schedule").addEventListener("change", (event) => this.choose(event.target.value));
  }

  get schedule() {
    return this.schedules.find((each) => each.name === this.#name);
  }

  get case() {
    return this.#cases.get(this.#name);
  }

  /** The inputs that the chart can run along. */
  get quantities() {
    const { inputs } = this.schedule;
    return inputs.filter((each) => each.type === "quantity" && (each.name === "usage" || each.required || this.case.inputs[each.name]));
  }

  get against() {
    return this.quantities.find((each) => each.name === this.case.against) ?? this.quantities[0];
  }

  get request() {
    const { start, end, inputs, history, readings } = this.case;
    const given = this.schedule.inputs.map(({ name }) => [name, inputs[name] ?? ""]);
    return { schedule: this.#name, start, end, history, readings, inputs: Object.fromEntries(given), against: this.against?.name };
  }

  setSchedules(schedules) {
    this.schedules = schedules;
    this.#select(this.schedule ?? schedules[0]);
    this.#draw();
  }

  /** With a `revision` of it, the dates move into that revision if they are outside it. */
  choose(name, revision) {
    this.#select(this.schedules.find((each) => each.name === name));
    if (revision && !this.uses(revision)) {
      const example = exampleWithin(revision);
      if (example && !this.case.typed) this.#start(example);
      else Object.assign(this.case, { start: (example ?? revision).start, end: (example ?? revision).end, example: null });
    }
    this.#draw();
    this.changed(0);
  }

  uses(revision) {
    return this.case.start <= revision.last && revision.first < this.case.end;
  }

  markMissing(names) {
    for (const field of byId("form").querySelectorAll("[name]")) {
      const isMissing = names.includes(field.name);
      field.setAttribute("aria-invalid", isMissing);
      if (isMissing) field.closest("details")?.setAttribute("open", "");
    }
  }

  #select(schedule) {
    this.#name = schedule?.name ?? null;
    if (!schedule || this.case) return;
    const latest = schedule.revisions.at(-1);
    const other = schedule.revisions.flatMap((each) => each.examples).at(-1);
    const dates = latest?.start ? { start: latest.start, end: latest.end, title: null } : {};
    this.#start((latest && exampleWithin(latest)) ?? { start: "", end: "", inputs: {}, ...other, ...dates });
  }

  #start({ title, start, end, inputs, history, readings }) {
    const values = Object.assign(Object.create(null), inputs);
    this.#cases.set(this.#name, { start, end, inputs: values, history, readings, example: title && `${start} ${title}` });
  }

  #draw() {
    const { schedule } = this;
    const options = this.schedules.map(({ name, title }) => el("option", { value: name }, title.endsWith(` ${name}`) ? title : `${name} · ${title}`));
    const drawn = JSON.stringify([options.map((each) => each.text), schedule?.inputs, this.#examples().map((each) => each.key), this.#name, this.case]);
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    fill(byId("schedule"), options);
    Object.assign(byId("schedule"), { value: this.#name, hidden: !schedule });
    if (!schedule) return fill(byId("form"));

    const { inputs } = schedule;
    const isMain = (each) => inputs.length <= 3 || each.required || each.name === "usage" || each.name in this.case.inputs;
    const more = inputs.filter((each) => !isMain(each));
    const { history, readings } = this.case;
    fill(
      byId("form"),
      el(
        "div",
        { class: "fields" },
        this.#date("Service from", "start"),
        this.#date("Up to, not including", "end"),
        inputs.filter(isMain).map((each) => this.#field(each)),
      ),
      more.length > 0 &&
        el(
          "details",
          { open: this.#moreIsOpen, toggle: (event) => (this.#moreIsOpen = event.target.open) },
          el("summary", {}, count(more.length, "more input")),
          el("div", { class: "fields" }, more.map((each) => this.#field(each))),
        ),
      this.#examplePicker(),
      history && el("p", { class: "aside" }, history.length ? `With the example's ${count(history.length, "earlier bill")}.` : "As a new account."),
      readings && el("p", { class: "aside" }, `With the example's ${count(readings.length, "meter reading")}. `, this.#readingsRemover()),
    );
  }

  #readingsRemover() {
    const click = () => {
      Object.assign(this.case, { readings: null, example: null, typed: true });
      this.#draw();
      this.changed(0);
    };
    return el("button", { type: "button", click }, "Leave them out");
  }

  #examples() {
    const examples = this.schedule?.revisions.flatMap((each) => each.examples) ?? [];
    return examples.map((each) => ({ ...each, key: `${each.start} ${each.title}` }));
  }

  #examplePicker() {
    const examples = this.#examples();
    const change = (event) => {
      this.#start(this.#examples().find((each) => each.key === event.target.value));
      this.#draw();
      this.changed(0);
    };
    const select = el(
      "select",
      { id: "example", "data-key": "an example", change },
      el("option", { value: "", disabled: true }, "My own figures"),
      examples.map(({ key, title, start }) => el("option", { value: key }, `${title} (${start})`)),
    );
    select.value = examples.some((each) => each.key === this.case.example) ? this.case.example : "";
    return examples.length > 0 && el("label", { class: "example" }, el("span", {}, "Example"), select);
  }

  #edited(change) {
    return (event) => {
      change(event.target.value);
      Object.assign(this.case, { example: null, typed: true });
      if (byId("example")) byId("example").value = "";
      this.#drawn = JSON.stringify([...JSON.parse(this.#drawn).slice(0, -1), this.case]);
      this.changed(150);
    };
  }

  #date(label, which) {
    const input = this.#edited((value) => (this.case[which] = value));
    const field = el("input", { type: "date", max: "9999-12-31", value: this.case[which], "data-key": `the ${which}`, input });
    return el("label", {}, el("span", {}, label), field);
  }

  #field(wanted) {
    const input = this.#edited((typed) => (this.case.inputs[wanted.name] = typed));
    return inputField(wanted, this.case.inputs[wanted.name] ?? "", input);
  }
}

/** The field for one of a sheet's inputs. `input` hears of each change. */
export function inputField(wanted, value, input) {
  const { name, type, unit } = wanted;
  const blank = wanted.default ?? (wanted.missing ? "not in the filing" : wanted.required ? "" : "not given");
  const shared = { name, "data-key": name, "aria-required": wanted.required && "true", input };
  const choices = type === "yes/no" ? ["yes", "no"] : wanted.choices;
  let field;
  if (choices.length) {
    const loose = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
    const chosen = choices.find((each) => loose(each) === loose(value)) ?? value;
    const listed = chosen && !choices.includes(chosen) ? [...choices, chosen] : choices;
    field = el(
      "select",
      shared,
      el("option", { value: "" }, blank && `(${blank})`),
      listed.map((each) => el("option", { value: each, selected: each === chosen }, each)),
    );
  } else {
    // A date that an example spells in words stays in words.
    const isDate = type === "date" && /^(\d{4}-\d\d-\d\d)?$/.test(value);
    const shown = unit && value.endsWith(` ${unit}`) ? value.slice(0, -unit.length - 1) : value;
    const placeholder = [blank, HINTS[type]].filter(Boolean).join("; ");
    field = el("input", { ...shared, type: isDate ? "date" : "text", value: shown, placeholder, autocomplete: "off" });
  }
  return el("label", { title: wanted.missing ?? name }, el("span", {}, labelOf(wanted), unit && ` (${unit})`), field);
}

const exampleWithin = (revision) => revision.examples.find((each) => revision.first <= each.start && each.start <= revision.last);

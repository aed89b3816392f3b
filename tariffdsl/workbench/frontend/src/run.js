// The Run dialog: a meter file, a calculation, a payment plan or a rebill, by the book as edited.
import { ask, Refusal } from "./api.js";
import { button, count, el, fill } from "./dom.js";
import { inputField } from "./form.js";
import { fileChooser } from "./uploads.js";
import { field, fieldsFor, following, more, openWide, optionOf, readingFields } from "./wide.js";
import "./run.css";

const KINDS = { schedule: "Bill a meter file", calculation: "Work out a calculation", plan: "Run a payment plan", corrections: "Rebill an account" };

// All of this is kept from one opening to the next, so that a price can be edited and tried again.
const chosen = { kind: null, sheet: null };
const typed = new Map();
const choosers = new Map();

function chooser(key, label) {
  if (!choosers.has(key)) {
    choosers.set(key, fileChooser({ label, changed: () => choosers.get(key).element.dispatchEvent(new Event("chosen", { bubbles: true })) }));
  }
  return choosers.get(key);
}

/** The fields for one sheet, and the request that they make. */
function formFor(sheet, bundled) {
  const key = `${sheet.kind} ${sheet.name}`;
  if (!typed.has(key)) typed.set(key, { inputs: Object.create(null) });
  const values = typed.get(key);
  const uploads = [];

  const { text, pick } = fieldsFor(values);
  const date = (name, label) => text(name, label, { type: "date", max: "9999-12-31" });
  const tick = (name, label) =>
    el("label", { class: "tick" }, el("input", { type: "checkbox", "data-option": optionOf(name), checked: values[name], input: (event) => (values[name] = event.target.checked) }), el("span", {}, label));
  function file(name, label) {
    const each = chooser(`${name} ${label}`, label);
    uploads.push([name, each]);
    return each.element;
  }

  const inputs = sheet.inputs.map((each) => inputField(each, values.inputs[each.name] ?? "", (event) => (values.inputs[each.name] = event.target.value)));
  const optional = inputs.filter((_, at) => !sheet.inputs[at].required);
  const reading = () => more("How to read the files", readingFields(values), text("meter_id", "Meter id"));
  const history = (...own) => [
    file("history", "The account's bills"),
    own,
    inputs,
    more(
      "Rates and gaps",
      pick("rates", "Rates", [["", "This book's"], ...bundled.map((name) => [name, name])]),
      text("schedule", "Schedule, for bills that name none"),
      text("other_inputs", "The schedule's inputs", { placeholder: "like multifactor = 1; units = 2" }),
      tick("allow_gaps", "Allow gaps between bills"),
      tick("allow_overlaps", "Allow overlaps, in a move"),
    ),
    reading(),
  ];
  const layouts = {
    schedule: () => [
      file("meter", "Meter file"),
      sheet.series.map((name) => file("series", `Series file: ${name}`)),
      sheet.series.length > 1 && el("p", { class: "aside" }, "Choose a file once, even if it holds several series."),
      inputs.filter((_, at) => sheet.inputs[at].required),
      optional.length > 0 && more(count(optional.length, "more input"), optional),
      more(
        "Periods and rates",
        text("read_dates", "Read dates", { placeholder: "by calendar month" }),
        date("rates_on", "At the rates of"),
        text("unit", "Unit, if the file has none"),
        file("earlier", "Earlier bills"),
      ),
      reading(),
    ],
    calculation: () => [inputs, date("on", "On, if the date matters")],
    plan: () => history(date("start", "Joins the plan on"), text("estimate", "Estimate for each missing bill")),
    corrections: () => history(date("discovered", "Error found on")),
  };
  const fields = [layouts[sheet.kind](), tick("explain", "Show the working")];

  /** Or a hint, while the main file is still to be chosen. */
  function question(edits) {
    if (uploads.length && !uploads[0][1].file) return sheet.kind === "schedule" ? "Choose a meter file to see its bills." : "Choose a table of the account's bills.";
    const given = Object.fromEntries(sheet.inputs.map(({ name }) => [name, values.inputs[name] ?? ""]));
    const request = { ...values, inputs: given, kind: sheet.kind, sheet: sheet.name, edits };
    for (const [name, each] of uploads) if (each.file) (request[name] ??= []).push(each.file);
    return ["run", request];
  }
  return { fields, question };
}

export async function openRun({ files, form }) {
  const { sheets, bundled } = await ask("runnable", { edits: files.edits });
  if (!sheets.length) throw new Refusal("this book has no schedule, calculation, plan or corrections to run");
  const settings = el("div", { class: "settings stack", input: () => refresh(300), chosen: () => refresh() });
  const pane = el("div", { class: "pane", tabindex: 0, role: "region", "aria-label": "Result" });
  let current;
  const refresh = following(
    pane,
    () => current.question(files.edits),
    ({ text, warning }) => [warning && el("p", { class: "caution" }, warning), el("pre", {}, text)],
  );

  function draw() {
    const kinds = Object.keys(KINDS).filter((kind) => sheets.some((each) => each.kind === kind));
    const kind = kinds.includes(chosen.kind) ? chosen.kind : kinds[0];
    const own = sheets.filter((each) => each.kind === kind);
    const sheet = own.find((each) => each.name === (chosen.sheet ?? form.schedule?.name)) ?? own[0];
    const select = (key, options, value) =>
      el(
        "select",
        { "data-key": key, change: (event) => ((chosen[key] = event.target.value), draw()) },
        options.map(([each, words]) => el("option", { value: each, selected: each === value }, words)),
      );
    const titleOf = ({ name, title }) => (kind === "schedule" ? `${name} · ${title}` : title || name || "Corrections");
    current = formFor(sheet, bundled);
    fill(
      settings,
      field("What to run", select("kind", kinds.map((each) => [each, KINDS[each]]), kind)),
      field("Sheet", select("sheet", own.map((each) => [each.name, titleOf(each)]), sheet.name)),
      current.fields,
    );
    refresh();
  }
  draw();
  const note = el("p", { class: "aside" }, files.changed.length ? "By the book with your unsaved edits." : "By the book as saved.");
  const top = el("div", { class: "top" }, el("h2", {}, "Run"), note, button({ click: () => dialog.close() }, "Close"));
  const dialog = openWide("Run", "run", top, settings, el("div", { class: "results" }, pane));
}

// The New revision dialog. Its result lands in the editor as unsaved edits.
import { ask, Refusal } from "./api.js";
import { button, count, el, fill } from "./dom.js";
import { changeTable, noticeList } from "./reports.js";
import { review } from "./review.js";
import { field, following, howToRead, inputs, more, openWide, reads, readsFormat, textBox } from "./wide.js";

const TYPING_PAUSE = 400;
const METHODS = {
  percent: { name: "By a percentage", label: "Percentage", example: "4% or -1.5%" },
  amount: { name: "By an amount", label: "Amount", example: "0.01" },
  revenue: { name: "To a revenue target", label: "Revenue target", example: "1,250,000" },
  none: { name: "Only those set below" },
};

const tick = (value, checked, ...label) => el("label", { class: "tick" }, el("input", { type: "checkbox", value, checked }), el("span", {}, label));
const ticked = (parent) => [...parent.querySelectorAll(":checked")].map((each) => each.value);
const group = (legend, ...content) => el("fieldset", {}, el("legend", {}, legend), content);
const pair = (...fields) => el("div", { class: "pair" }, fields);

/** A text box for each key on show, with its placeholder. What was typed in one is kept while it is hidden. */
function boxes(label) {
  const [element, made] = [pair(), new Map()];
  let shown = [];
  return {
    element,
    show(entries) {
      shown = entries.map(([key]) => key);
      for (const [key, placeholder] of entries) if (!made.has(key)) made.set(key, textBox({ placeholder }));
      fill(element, shown.map((key) => field(label(key), made.get(key))));
    },
    typed: () => Object.fromEntries(shown.map((key) => [key, made.get(key).value.trim()]).filter(([, text]) => text)),
  };
}

function drawPreview({ sheets, facts, notices }) {
  return [
    el("p", { class: "headline" }, `${count(sheets.length, "sheet")} will change`),
    facts.length > 0 && el("dl", { class: "facts" }, facts.map(([name, text]) => [el("dt", {}, name), el("dd", {}, text)])),
    noticeList(notices),
    changeTable(sheets),
  ];
}

/** Resolves with the new `texts` and the `effective` date, or with nothing if it is cancelled. */
async function askRevision(edits) {
  const book = await ask("revisable", { edits });

  const sheets = el("div", { class: "sheets" }, book.sheets.map((each) => tick(each.key, false, el("b", {}, each.key), " ", each.title)));
  const schedules = book.sheets.filter((each) => each.kind === "schedule");
  const chosen = () => book.sheets.filter((each) => ticked(sheets).includes(each.key));
  const [effective, issued, advice] = [el("input", { type: "date" }), el("input", { type: "date" }), textBox()];
  const method = el("select", {}, Object.entries(METHODS).map(([value, each]) => el("option", { value }, each.name)));
  const figure = textBox();
  const figureField = field("", figure);
  const basis = el("div", { class: "stack" }, reads.element, howToRead, field("Inputs for every bill (optional)", inputs));
  const [only, hold] = [el("div", { class: "names" }), el("div", { class: "names" })];
  const scope = el("div", { class: "stack" }, group("Change only (leave clear for every price)", only), group("Hold", hold));
  const prices = boxes((name) => name);
  const rider = { key: textBox(), title: textBox(), per: textBox({ placeholder: "unit of usage" }), prices: boxes((key) => `Price on ${key}`) };

  function showSheets() {
    const names = [...new Set(chosen().flatMap((each) => each.names))];
    for (const list of [only, hold]) {
      const kept = ticked(list);
      fill(list, names.length ? names.map((name) => tick(name, kept.includes(name), name)) : el("span", { class: "aside" }, "Choose a sheet first."));
    }
    prices.show(chosen().flatMap((each) => Object.entries(each.prices)));
  }
  function showMethod() {
    const { label, example } = METHODS[method.value];
    fill(figureField.firstChild, label);
    figure.placeholder = example ?? "";
    figureField.hidden = scope.hidden = !label;
    basis.hidden = method.value !== "revenue";
  }
  function tickSchedules() {
    sheets.querySelectorAll("input").forEach((box, at) => (box.checked ||= book.sheets[at].kind === "schedule"));
    showSheets();
    changed();
  }

  function question() {
    const added = { key: rider.key.value.trim(), title: rider.title.value.trim(), per: rider.per.value.trim(), prices: rider.prices.typed() };
    const [hasRider, typed] = [added.key || added.title || Object.keys(added.prices).length, method.value === "none" ? "" : figure.value.trim()];
    if (!chosen().length && (typed || !hasRider)) return "Choose the sheets to revise. The changes will show here.";
    if (!effective.value) return "Enter the date on which the revision takes effect.";
    if (method.value === "revenue" && !(typed && reads.file)) return "Enter the revenue target, and choose the reads or determinants to solve it on.";
    if (hasRider && !(added.key && added.title && Object.keys(added.prices).length)) return "Give the new rider a number, a title and a price.";
    // With none named, a schedule that the change doesn't reach gets no revision.
    const named = typed && chosen().length === schedules.length && chosen().every((each) => schedules.includes(each)) ? [] : ticked(sheets);
    const request = { edits, sheets: named, effective: effective.value, issued: issued.value, advice: advice.value.trim() };
    if (typed) Object.assign(request, { [method.value]: typed, only: ticked(only), hold: ticked(hold) });
    if (method.value === "revenue") Object.assign(request, { reads: reads.file, ...readsFormat, inputs: inputs.value });
    return ["revise", { ...request, prices: prices.typed(), rider: hasRider ? added : null }];
  }

  // Only what the preview shows can be added.
  let [previewed, result] = [];
  const add = button({ class: "primary", disabled: true, click: () => ((result = previewed), dialog.close()) }, "Add the revision");
  const pane = el("div", { id: "preview", class: "pane", role: "region", "aria-label": "Preview", tabindex: 0 });
  const refresh = following(pane, question, (answer) => {
    previewed = { texts: answer.texts, effective: effective.value };
    add.disabled = false;
    return drawPreview(answer);
  });
  function changed(pause = 0) {
    add.disabled = true;
    refresh(pause);
  }

  sheets.addEventListener("input", showSheets);
  method.addEventListener("input", () => ((figure.value = ""), showMethod()));
  rider.prices.show(schedules.map((each) => [each.key]));
  const dialog = openWide(
    "New revision",
    "revision",
    el(
      "div",
      { class: "top" },
      el("h2", {}, "New revision"),
      el("p", { class: "aside" }, "It is added as unsaved edits, which you can review before you save."),
      add,
      button({ click: () => dialog.close() }, "Cancel"),
    ),
    el(
      "div",
      { class: "settings stack", input: () => changed(TYPING_PAUSE) },
      group(["Sheets ", button({ class: "link", click: tickSchedules }, "Choose every schedule")], sheets),
      el("div", { class: "trio" }, field("Effective", effective), field("Issued (optional)", issued), field("Advice no. (optional)", advice)),
      pair(field("Change prices", method), figureField),
      basis,
      scope,
      more("Set a price", el("p", { class: "aside" }, "Type over any price of the chosen sheets. The number in a name is its block."), prices.element),
      more(
        "Add a rider",
        el("div", { class: "trio" }, field("Number", rider.key), field("Title", rider.title), field("Priced per (optional)", rider.per)),
        rider.prices.element,
        el("p", { class: "aside" }, "It applies to the schedules that have a price. Put a credit in parentheses."),
      ),
    ),
    el("div", { class: "results" }, pane),
  );
  showSheets();
  showMethod();
  changed();
  sheets.querySelector("input")?.focus();
  await new Promise((closed) => dialog.addEventListener("close", closed));
  return result;
}

export async function newRevision({ files, editor, edited }) {
  if (files.readOnly) throw new Refusal("this book comes with tariffc and can't be changed; make a copy to edit");
  const revision = await askRevision(files.edits);
  if (!revision) return;
  for (const [name, text] of Object.entries(revision.texts)) editor.replace(files.get(name) ?? files.add(name, ""), text);
  edited();
  await review(files.edits, revision.effective);
}

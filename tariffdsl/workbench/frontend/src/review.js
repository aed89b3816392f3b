// A change of rates, saved or not: its changes, redline, proof and impact, and the filing's download.
import { button, count, el, fill, say } from "./dom.js";
import { changeTable, noticeList, report, sheet } from "./reports.js";
import { saveFile } from "./uploads.js";
import { attempt, field, following, hint, howToRead, inputs, openWide, reads, readsFormat } from "./wide.js";

const TYPING_PAUSE = 400;
const NO_CHANGE = "Nothing changes between these dates.";

function drawChanges({ sheets, notices }) {
  const changes = sheets.flatMap((each) => each.changes);
  if (!changes.length) return [hint(NO_CHANGE), noticeList(notices)];
  const symbols = [...new Set(changes.map((each) => `(${each.symbol}) ${each.kind}`))];
  return [
    el("p", { class: "headline" }, `${count(changes.length, "change")} on ${count(sheets.length, "sheet")}`),
    el("p", { class: "aside" }, symbols.join(", ")),
    noticeList(notices),
    changeTable(sheets),
  ];
}

const VIEWS = [
  { label: "Changes", action: "changes", draw: drawChanges },
  { label: "Redline", action: "redline", draw: ({ sheets }) => (sheets.length ? sheets.map(sheet) : hint(NO_CHANGE)) },
  { label: "Proof", action: "proof", draw: report, needs: "Choose a file of reads or determinants to see the proof of revenue." },
  { label: "Impact", action: "impact", draw: report, needs: "Choose a file of reads to see the impact on customers." },
  { label: "Typical bills", action: "typical_bills", draw: report },
];

/** `edits` are the unsaved texts. Without `effective`, the dates are those of the newest revision. */
export async function review(edits, effective) {
  const opening = await attempt("review", { edits, effective });
  const before = el("input", { type: "date", value: opening.before });
  const after = el("input", { type: "date", value: opening.after });
  const format = el("select", {}, Object.entries({ docx: "Word", pdf: "PDF", html: "HTML" }).map(([value, name]) => el("option", { value }, name)));
  const request = () => ({ edits, before: before.value, after: after.value, reads: reads.file, ...readsFormat, inputs: inputs.value });

  let view = VIEWS[0];
  const pane = el("div", { id: "view", class: "pane", role: "tabpanel", tabindex: 0 });
  function question() {
    if (opening.refusal) return `${opening.refusal}.`;
    if (!before.value || !after.value) return "Enter both dates.";
    return view.needs && !reads.file ? view.needs : [view.action, request()];
  }
  const refresh = following(pane, question, (answer) => view.draw(answer));

  const tabs = VIEWS.map((each) => button({ role: "tab", id: `tab-${each.action}`, "aria-controls": "view", click: () => show(each) }, each.label));
  function show(chosen) {
    view = chosen;
    tabs.forEach((tab, at) => Object.assign(tab, { ariaSelected: String(VIEWS[at] === view), tabIndex: VIEWS[at] === view ? 0 : -1 }));
    pane.setAttribute("aria-labelledby", `tab-${view.action}`);
    fill(pane, hint("Working…"));
    refresh();
  }
  function step({ key }) {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!direction) return;
    show(VIEWS.at((VIEWS.indexOf(view) + direction) % VIEWS.length));
    tabs[VIEWS.indexOf(view)].focus();
  }

  const outcome = el("div", { class: "outcome", role: "status", hidden: true });
  const get = button({ class: "primary", disabled: Boolean(opening.refusal), click: download }, "Download the filing");
  async function download() {
    get.disabled = true;
    say(outcome, "Writing the filing…");
    const answer = await attempt("filing", { ...request(), format: format.value });
    get.disabled = false;
    if (answer.refusal) return say(outcome, el("p", { class: "fault" }, answer.refusal));
    saveFile(answer.file);
    say(outcome, el("p", {}, `Downloaded ${answer.file.name}, with ${count(answer.names.length, "file")}.`), noticeList(answer.notices));
  }

  function changed({ target }) {
    say(outcome);
    if (view.needs || !reads.element.contains(target)) refresh(TYPING_PAUSE);
  }

  const subject = Object.keys(edits).length ? "The saved book, against the book with your unsaved edits." : "The saved book, on two dates.";
  const dialog = openWide(
    "Review and file",
    "review",
    el("div", { class: "top" }, el("h2", {}, "Review and file"), el("p", { class: "aside" }, subject), button({ click: () => dialog.close() }, "Close")),
    el(
      "div",
      { class: "settings" },
      el(
        "div",
        { class: "stack", input: changed },
        el("div", { class: "pair" }, field("Present rates on", before), field("Proposed rates on", after)),
        reads.element,
        howToRead,
        field("Inputs for every bill (optional)", inputs),
      ),
      el("div", { class: "stack filing" }, field("Sheets as", format), get, outcome),
    ),
    el("div", { class: "results" }, el("div", { role: "tablist", "aria-label": "Views", keydown: step }, tabs), pane),
  );
  show(view);
  tabs[0].focus();
}

// The live bill. Every figure in it is worked out and worded by the server.
import { button, byId, count, el, fill, sentence } from "./dom.js";

/** The line whose explanation is open, which stays open while its price is edited. */
let opened = null;

export function showBill(bill, jump) {
  const notices = bill.notices ?? [];
  fill(byId("notices"), notices.length > 0 && [el("h3", {}, "Notices"), el("ul", {}, notices.map((each) => el("li", {}, each)))]);
  if (!bill.lines) {
    return fill(byId("bill"), bill.refusal && el("p", { class: "refusal" }, el("strong", {}, "No bill: "), bill.refusal));
  }
  const seen = new Map();
  const lines = bill.lines.map((line) => {
    seen.set(line.label, (seen.get(line.label) ?? 0) + 1);
    const key = `${line.label} ${seen.get(line.label)}`;
    function click() {
      opened = opened === key ? null : key;
      showBill(bill, jump);
      if (opened) jump(line.source, false);
    }
    const row = button(
      { class: "line", "data-key": key, "aria-expanded": String(opened === key), click },
      el("span", { class: "label" }, line.label, line.working && el("span", { class: "working" }, line.working)),
      el("span", { class: "amount" }, line.amount, line.was && el("del", { title: "As saved" }, line.was)),
    );
    return el("li", {}, row, opened === key && explanation(line, jump));
  });
  const caveat = button({ class: "link", click: () => byId("notices").scrollIntoView({ block: "nearest" }) }, count(notices.length, "notice"));
  fill(
    byId("bill"),
    el("ul", { class: "lines" }, lines),
    el(
      "div",
      { class: "foot" },
      el("p", { class: "total" }, el("span", {}, "Total", notices.length > 0 && caveat), el("output", { id: "total" }, bill.total)),
      bill.saved && el("p", { id: "comparison" }, comparison(bill.saved)),
    ),
    bill.figures.map(({ label, text }) => el("p", { class: "figure" }, el("span", {}, label), el("span", {}, text))),
  );
}

function comparison({ refusal, total, change }) {
  if (refusal) return el("span", {}, `The saved book gives no bill: ${refusal}`);
  return [el("span", {}, `As saved: ${total}`), el("strong", {}, change ?? "No change")];
}

function explanation(line, jump) {
  const { source } = line;
  const row = (term, ...values) => values.length > 0 && [el("dt", {}, term), el("dd", {}, values.map((each) => el("div", {}, each)))];
  const sheet = [source.sheet, source.revision, source.effective && `effective ${source.effective}`];
  const link = button({ class: "link", "data-key": "its source", click: () => jump(source, true) }, `${source.file}, line ${source.line}`);
  return el(
    "dl",
    { class: "explanation" },
    row("From", sheet.filter(Boolean).join(", "), link),
    row("Rule", el("code", {}, source.text)),
    row("With", ...Object.entries(line.operands).map(([name, value]) => `${name} = ${value}`)),
    row("So", `${line.working && `${line.working} = `}${line.unrounded}, ${line.rounding}`),
    row("Reading", ...line.readings.map(sentence)),
  );
}

// Draws the list of changes, a report's tables and a sheet.
import { el, sentence } from "./dom.js";

const side = (align, at) => align[at] === ">" && "right";

const headings = (header, align, draw = (text) => text) =>
  el("thead", {}, el("tr", {}, header.map((each, at) => el(each.length ? "th" : "td", { class: side(align, at) }, draw(each)))));

export const noticeList = (notices) =>
  notices.length > 0 && el("ul", { class: "remarks" }, notices.map((each) => el("li", {}, sentence(each))));

export function table({ title, caption, header, align, rows, total }) {
  const row = (cells, kind) => el("tr", { class: kind }, cells.map((each, at) => el("td", { class: side(align, at) }, each)));
  return [
    title && el("h3", {}, title),
    caption && el("p", { class: "aside" }, caption),
    el("table", { class: "figures" }, headings(header, align), el("tbody", {}, rows.map((each) => row(each)), total && row(total, "sum"))),
  ];
}

export const report = ({ headline, facts, sections, notices }) => [
  el("p", { class: "headline" }, headline),
  el("dl", { class: "facts" }, facts.map(([name, text]) => [el("dt", {}, name), el("dd", {}, text)])),
  sections.map(table),
  noticeList(notices),
];

export function changeTable(sheets) {
  const percent = (text) => text && `${text.startsWith("-") ? "" : "+"}${text}%`;
  const row = (each) =>
    el(
      "tr",
      {},
      el("td", { class: "symbol", title: each.kind }, `(${each.symbol})`),
      [each.item, each.before, each.after].map((text) => el("td", {}, text)),
      el("td", { class: "right" }, percent(each.percent)),
    );
  const group = ({ sheet, changes }) => el("tbody", {}, el("tr", {}, el("th", { colspan: 5, scope: "rowgroup" }, sheet)), changes.map(row));
  return el("table", { class: "figures changes" }, headings(["", "Item", "Present", "Proposed", "%"], "<<<<>"), sheets.map(group));
}

const runs = (found) =>
  found.map((run) => [run.bold && "b", run.small && "small", run.mark].filter(Boolean).reduce((inner, tag) => el(tag, {}, inner), run.text));

const margin = (text) => text && el("span", { class: "margin" }, text);

function block(found) {
  if (found.kind !== "table") return el({ title: "h3", heading: "h4", paragraph: "p" }[found.kind], {}, margin(found.margin), runs(found.text));
  const { align, header, rows } = found;
  const cell = (row, text, at) =>
    el(
      "td",
      { class: side(align, at) || (!at && row.indent > 0 && "inner"), colspan: row.cells.length < align.length && align.length },
      !at && margin(row.margin),
      runs(text),
    );
  const body = rows.map((row) => el("tr", {}, row.cells.map((text, at) => cell(row, text, at))));
  return el("table", {}, header.length > 0 && headings(header, align, runs), el("tbody", {}, body));
}

export function sheet({ title, header, blocks, footer, notes }) {
  const lines = (texts) => texts.map((each) => el("p", {}, runs(each)));
  return el(
    "article",
    { class: "paper", "aria-label": title },
    el("div", { class: "paper-head" }, lines(header)),
    el("div", { class: "paper-body" }, blocks.map(block)),
    el("div", { class: "paper-foot" }, lines(footer)),
    lines(notes),
  );
}

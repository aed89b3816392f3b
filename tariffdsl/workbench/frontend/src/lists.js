// The list of the book's sheets, and the list of its problems.
import { button, byId, count, el, fill } from "./dom.js";
import { explained } from "./editor.js";

const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
const isNumbered = (sheet) => ["schedule", "rider"].includes(sheet.kind) && sheet.name;
const titleOf = (sheet) => sheet.title || `${capitalised(sheet.kind)} ${sheet.name}`.trim();

export function showSheets(files, current, problems, open) {
  const items = files.map((file) => {
    const [first] = file.sheets;
    const own = problems.filter((each) => each.file === file.name);
    const severity = own.some((each) => each.severity === "error") ? "error" : "warning";
    const item = button(
      { class: "file", "data-key": file.name, "aria-current": file === current && "true", click: () => open(file) },
      el("span", { class: "title", title: first && titleOf(first) }, first ? titleOf(first) : file.name),
      el("span", { class: "name" }, file.name, file.changed && el("span", { class: "unsaved" }, "unsaved")),
      own.length > 0 && el("span", { class: `badge ${severity}`, role: "img", "aria-label": count(own.length, "problem") }, own.length),
    );
    const isOpen = file === current && file.sheets.length > 1;
    return el("li", {}, item, isOpen && el("ul", {}, file.sheets.map((sheet, at) => sheetItem(file, sheet, at, open))));
  });
  fill(byId("files"), items);
}

function sheetItem(file, sheet, at, open) {
  const name = isNumbered(sheet) ? `${capitalised(sheet.kind)} ${sheet.name}` : titleOf(sheet);
  const attributes = { class: "sheet", title: titleOf(sheet), "data-key": `${file.name}/${at}`, click: () => open(file, sheet) };
  return el("li", {}, button(attributes, el("span", {}, name), sheet.effective && el("time", {}, sheet.effective)));
}

/** `fix` is null for a book that can't be changed. */
export function showProblems(problems, jump, fix) {
  const errors = problems.filter((each) => each.severity === "error");
  const warnings = problems.filter((each) => each.severity !== "error");
  const counts = [errors.length && count(errors.length, "error"), warnings.length && count(warnings.length, "warning")];
  const verdict = counts.filter(Boolean).join(" and ") || "No problems";
  if (byId("verdict").textContent !== verdict) fill(byId("verdict"), verdict);
  byId("problems").className = errors.length ? "error" : warnings.length ? "warning" : "clean";

  const link = (each, key, text) =>
    button({ class: "link", "data-key": key, click: () => jump(each) }, `${each.file}, line ${each.place[0]}`, text && `: ${text}`);
  const items = [...errors, ...warnings].map((each, at) =>
    el(
      "li",
      { class: `problem ${each.severity}` },
      explained(each),
      el(
        "span",
        { class: "places" },
        link(each, `${at}`, each.label),
        fix && each.fix && button({ class: "link fix", click: () => fix(each) }, `Fix: ${each.fix.title}`),
        each.related.map((other, nth) => link(other, `${at}/${nth}`, other.message)),
      ),
    ),
  );
  fill(byId("problem-list"), items);
}

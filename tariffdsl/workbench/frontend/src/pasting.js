// A table from a spreadsheet, Word or a PDF lands indented, with its columns lined up.
import { isolateHistory } from "@codemirror/commands";
import { EditorView } from "@codemirror/view";

const indentOf = (text) => text.search(/\S|$/);
const opensBody = (text) => /^[^#]*:\s*(#.*)?$/.test(text);

function lineAbove(doc, number) {
  for (let at = number - 1; at > 0; at--) if (/^\s*[^\s#]/.test(doc.line(at).text)) return doc.line(at).text;
  return "";
}

/** Each row's cells, or null for text that has a structure of its own. */
function cellsOf(pasted, isInBody) {
  const lines = pasted.split(/\r\n?|\n/).filter((line) => line.trim());
  if (!lines.length || lines.some(opensBody) || !/[\t\r\n]/.test(pasted)) return null;
  const hasTabs = lines.filter((line) => line.trim().includes("\t")).length * 2 >= lines.length;
  const isFlatTable = isInBody && lines.length > 1 && lines.every((line, at) => !indentOf(line) && (!at || /\d/.test(line)));
  if (!(hasTabs || isFlatTable) || new Set(lines.map((line) => /^ */.exec(line)[0])).size > 1) return null;
  return lines.map((line) => line.trim().split(hasTabs ? "\t" : / {2,}/).map((cell) => cell.trim()));
}

function linedUp(rows) {
  const widths = [];
  for (const row of rows) row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, cell.length)));
  return rows.map((row) => row.map((cell, at) => cell.padEnd(widths[at])).join("    ").trimEnd());
}

/** The formatter's layout for the table around these lines. The rest of the file stays as typed. */
function tableChanges(doc, first, last, formatted) {
  const margin = indentOf(doc.line(first).text);
  const isRow = (number) => number >= 1 && number <= doc.lines && doc.line(number).text.trim() && indentOf(doc.line(number).text) >= margin;
  let top = first;
  while (isRow(top - 1)) top--;
  if (margin && opensBody(lineAbove(doc, top))) {
    first = top;
    while (isRow(last + 1)) last++;
  }
  // The formatter adds and removes only blank lines.
  const written = [...doc.iterLines()].flatMap((text, at) => (text.trim() ? [at + 1] : []));
  const laidOut = formatted.split("\n").filter((text) => text.trim());
  if (written.length !== laidOut.length) return [];
  const rows = laidOut.slice(written.indexOf(first), written.indexOf(last) + 1);
  const least = Math.min(...rows.map(indentOf));
  return { from: doc.line(first).from, to: doc.line(last).to, insert: rows.map((row) => " ".repeat(margin) + row.slice(least)).join("\n") };
}

/** `format` gives a text in the standard layout, or null if it has none yet. */
export function pasting(format) {
  function paste(event, view) {
    const { doc, selection, readOnly } = view.state;
    const [start, end] = [doc.lineAt(selection.main.from), doc.lineAt(selection.main.to)];
    const [before, after] = [doc.sliceString(start.from, selection.main.from), doc.sliceString(selection.main.to, end.to)];
    if (readOnly || (before.trim() && !opensBody(before))) return false;
    const above = before.trim() ? before : lineAbove(doc, start.number);
    const own = start.text.trim() && !before.trim() ? indentOf(start.text) : before.length;
    const margin = opensBody(above) ? indentOf(above) + 2 : own || indentOf(above);
    const rows = cellsOf(event.clipboardData?.getData("text/plain") ?? "", opensBody(above) || margin > 2);
    if (!rows) return false;

    const table = (before.trim() ? `${before}\n` : "") + linedUp(rows).map((row) => " ".repeat(margin) + row).join("\n");
    const rest = after.trim() ? `\n${" ".repeat(indentOf(end.text))}${after.trimStart()}` : "";
    view.dispatch({
      changes: { from: start.from, to: end.to, insert: table + rest },
      selection: { anchor: start.from + table.length },
      userEvent: "input.paste",
      annotations: isolateHistory.of("before"),
      scrollIntoView: true,
    });
    // The formatter would close up an empty cell, and hide that a figure is missing.
    if (rows.some((row) => row.includes(""))) return true;
    const [pasted, first] = [view.state.doc, start.number + (before.trim() ? 1 : 0)];
    format(pasted.toString()).then((formatted) => {
      if (!formatted || view.state.doc !== pasted) return;
      const changes = view.state.changes(tableChanges(pasted, first, first + rows.length - 1, formatted));
      const anchor = changes.apply(pasted).line(first + rows.length - 1).to;
      view.dispatch({ changes, selection: { anchor }, userEvent: "input.type.compose" }); // one Undo takes back both steps
    });
    return true;
  }
  return EditorView.domEventHandlers({ paste });
}

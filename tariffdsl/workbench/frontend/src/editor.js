// The editor. The server's parser colours the words, so there is no list of keywords here.
import { defaultKeymap, history, historyKeymap, indentLess, indentMore, insertNewlineAndIndent, isolateHistory } from "@codemirror/commands";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { openSearchPanel, search, searchKeymap } from "@codemirror/search";
import { EditorState, StateEffect, StateField } from "@codemirror/state";
import { Decoration, EditorView, highlightActiveLine, highlightActiveLineGutter, keymap, lineNumbers, placeholder } from "@codemirror/view";
import { completion } from "./completion.js";
import { el, sentence } from "./dom.js";
import { pasting } from "./pasting.js";

const nonce = EditorView.cspNonce.of(document.querySelector("meta[name=style-nonce]").content);
const recolour = StateEffect.define();
const spotlight = StateEffect.define();

const decorations = (effect, afterChange) =>
  StateField.define({
    create: () => Decoration.none,
    update: (value, change) => change.effects.find((each) => each.is(effect))?.value ?? afterChange(value, change),
    provide: (field) => EditorView.decorations.from(field),
  });

const colours = decorations(recolour, (value, change) => value.map(change.changes));
const spotlit = decorations(spotlight, (value, change) => (change.docChanged || change.selection ? Decoration.none : value));

function offset(doc, number, column) {
  const line = doc.line(Math.min(number, doc.lines));
  return Math.min(line.from + column, line.to);
}

/** A place is the first line and column, then the last. */
const rangeOf = (doc, [a, b, c, d]) => ({ from: offset(doc, a, b), to: offset(doc, c, d) });

/** What is on the cursor's line before it, or nothing if there is a selection. */
function typedBefore({ state }) {
  const { empty, head } = state.selection.main;
  return empty ? state.sliceDoc(state.doc.lineAt(head).from, head) : "";
}

const type = (view, text) => (view.dispatch(view.state.replaceSelection(text), { userEvent: "input" }), true);

const typingKeys = [
  // Within a row, Tab opens a column, as it does in Word.
  { key: "Tab", run: (view) => (typedBefore(view).trim() ? type(view, "    ") : indentMore(view)), shift: indentLess },
  { key: "Enter", run: (view) => /^[^#]*:\s*$/.test(typedBefore(view)) && insertNewlineAndIndent(view) && type(view, "  ") },
];

export const explained = (problem) => [
  el("span", { class: "message" }, sentence(problem.message)),
  problem.help && el("span", { class: "help" }, sentence(problem.help)),
];

const blank = () => EditorState.create({ extensions: [nonce, EditorView.editable.of(false), EditorView.contentAttributes.of({ "aria-label": "No file" })] });

export class Editor {
  /** The text that each fix was worked out for. */
  #checked = new WeakMap();

  /** `changed` hears of each new state of the document on show. `suggest` and `format` ask the server. */
  constructor(parent, { changed, suggest, format }) {
    this.view = new EditorView({ parent, state: blank() });
    this.changed = changed;
    this.aids = [completion(suggest), pasting(format)];
  }

  newState(text, readOnly) {
    return EditorState.create({
      doc: text,
      extensions: [
        lintGutter(),
        lineNumbers(),
        highlightActiveLine(),
        highlightActiveLineGutter(),
        history(),
        search({ top: true }),
        colours,
        spotlit,
        readOnly ? [] : this.aids,
        keymap.of([...(readOnly ? [] : typingKeys), ...defaultKeymap, ...historyKeymap, ...searchKeymap]),
        placeholder('Begin with a line like: schedule 101 "Residential Service"'),
        EditorState.readOnly.of(readOnly),
        EditorState.tabSize.of(8), // as the compiler counts a tab
        nonce,
        EditorView.contentAttributes.of(() => ({ "aria-label": this.file.name, tabindex: "0" })),
        EditorView.updateListener.of(this.changed),
      ],
    });
  }

  show(file) {
    if (this.file === file) return;
    if (this.file) this.file.scroll = this.view.scrollSnapshot();
    this.file = file;
    this.view.setState(file?.state ?? blank());
    if (!file) return;
    this.view.dispatch({ effects: file.scroll ?? EditorView.scrollIntoView(0) });
  }

  apply(file, change) {
    if (file === this.file) this.view.dispatch(change);
    else file.state = file.state.update(change).state;
  }

  /** One step that Undo takes back. Only what differs is replaced, so the cursor stays near. */
  replace(file, text) {
    const [before, after] = [file.text.split("\n"), text.split("\n")];
    const { doc } = file.state;
    const changes =
      before.length === after.length
        ? after.flatMap((line, at) => (line === before[at] ? [] : difference(before[at], line, doc.line(at + 1).from)))
        : difference(file.text, text, 0);
    this.apply(file, { changes, annotations: isolateHistory.of("full") });
  }

  colour(file, found) {
    const marks = found.map((each) => {
      const { from, to } = rangeOf(file.state.doc, each);
      return from < to && Decoration.mark({ class: `is-${each[4]}`, inclusiveEnd: true }).range(from, to);
    });
    this.apply(file, { effects: recolour.of(Decoration.set(marks.filter(Boolean), true)) });
  }

  /** A fix holds only for the text that was checked; after an edit, the next check brings another. */
  fix(file, fix) {
    const { doc } = file.state;
    if (!this.#checked.get(fix)?.eq(doc)) return;
    this.apply(file, { changes: { ...rangeOf(doc, fix.place), insert: fix.text }, annotations: isolateHistory.of("full") });
  }

  underline(file, problems) {
    for (const { fix } of problems) if (fix) this.#checked.set(fix, file.state.doc);
    const diagnostics = problems.map((each) => ({
      ...rangeOf(file.state.doc, each.place),
      severity: each.severity,
      message: each.message,
      renderMessage: () => el("span", { class: "problem" }, explained(each)),
      actions: each.fix && !file.state.readOnly ? [{ name: each.fix.title, apply: () => this.fix(file, each.fix) }] : [],
    }));
    this.apply(file, setDiagnostics(file.state, diagnostics));
  }

  /** Marks a place in the file on show. Nothing is selected, so a stray key can't delete it. */
  reveal(place, { focus = true, y = "center" } = {}) {
    const { doc } = this.view.state;
    const { from } = rangeOf(doc, place);
    const mark = Decoration.line({ class: "spotlit" }).range(doc.lineAt(from).from);
    this.view.dispatch({
      selection: { anchor: from },
      effects: [spotlight.of(Decoration.set(mark)), EditorView.scrollIntoView(from, { y, yMargin: 24 })],
    });
    if (focus) this.view.focus();
  }

  /** For a change that may shrink the editor: a cursor that is in sight stays so. */
  keepingCursor(change) {
    const { view } = this;
    const { head } = view.state.selection.main;
    const [cursor, box] = [view.hasFocus && view.coordsAtPos(head), view.scrollDOM.getBoundingClientRect()];
    change();
    const isCovered = cursor && cursor.bottom <= box.bottom + 1 && cursor.bottom > view.scrollDOM.getBoundingClientRect().bottom;
    if (isCovered) view.dispatch({ effects: EditorView.scrollIntoView(head, { yMargin: 24 }) });
  }

  find() {
    openSearchPanel(this.view);
  }

  /** The cursor's line and column. */
  get cursor() {
    const { doc, selection } = this.view.state;
    const line = doc.lineAt(selection.main.head);
    return [line.number, selection.main.head - line.from];
  }
}

function difference(before, after, base) {
  const most = Math.min(before.length, after.length);
  let head = 0;
  let tail = 0;
  while (head < most && before[head] === after[head]) head++;
  while (tail < most - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return { from: base + head, to: base + before.length - tail, insert: after.slice(head, after.length - tail) };
}

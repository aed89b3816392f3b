// Joins the parts: an edit is checked, and then billed.
import { ask, isAnswerless, paced } from "./api.js";
import { showBill } from "./bill.js";
import { showChart } from "./chart.js";
import { askName, choose, showKeys, tell } from "./dialogs.js";
import { button, byId, count, el, fill, say, sentence } from "./dom.js";
import { Drafts } from "./drafts.js";
import { Editor } from "./editor.js";
import { addFile, deleteFile, renameFile, restoreFile } from "./file-commands.js";
import { Files } from "./files.js";
import { Form } from "./form.js";
import { showProblems, showSheets } from "./lists.js";
import { download, save } from "./saving.js";
import { TOOLS } from "./tools.js";
import "./style.css";

const TYPING_PAUSE = 250;

/** The last answer to a check, and why there has been none since, if something went wrong. */
let book = null;
let failure = null;
let saving = false;
let bannerKey = "";
/** The deletions that can still be undone here. */
let deleted = [];

const editor = new Editor(byId("editor"), {
  changed(update) {
    editor.file.state = update.state;
    if (update.docChanged) edited(TYPING_PAUSE);
    if (update.selectionSet) showElsewhere();
  },
  suggest: async (offset) => (await quietly("complete", { name: editor.file.name, offset, edits: files.edits }))?.suggestions ?? [],
  format: async (text) => (await quietly("format", { name: editor.file.name, text }))?.text,
});
const files = new Files(editor);
const drafts = new Drafts(files, showBanner);
const form = new Form((pause) => {
  showElsewhere();
  byId("result").ariaBusy = "true";
  billSoon(pause);
});

// ---- Checking and billing

const checkSoon = paced(async () => {
  const { request, isCurrent } = files.snapshot();
  const answer = await reporting(ask("check", request));
  if (!answer || !isCurrent()) return; // whatever changed has asked for another check
  book = answer;
  files.readOnly = book.read_only;
  files.update(book.files);
  for (const file of files.all) editor.underline(file, book.problems.filter((each) => each.file === file.name));
  if (book.schedules || !files.all.length) form.setSchedules(book.schedules ?? []);
  editor.keepingCursor(() => showProblems(book.problems, (each) => jump(each.file, each.place), files.readOnly ? null : fix));
  drafts.keepSoon();
  draw();
  billSoon();
});

const billSoon = paced(async () => {
  const request = () => form.schedule && { ...form.request, edits: files.edits };
  const asked = request();
  const bill = asked && book.schedules ? await reporting(ask("bill", asked)) : { has_errors: !book.schedules && files.all.length > 0 };
  if (!bill || JSON.stringify(asked) !== JSON.stringify(request())) return;
  byId("result").ariaBusy = "false";
  if (bill.has_errors) return markOutOfDate(byId("total") ? "This bill is out of date. Mend the errors to see it again." : "Mend the errors to see a bill.");
  markOutOfDate(asked ? null : files.all.length ? "This book has no schedule to bill." : "A bill appears here once the book has a schedule.");
  form.markMissing(bill.missing ?? []);
  showBill(bill, (source, focus) => jump(source.file, [source.line, 0, source.line, 0], { focus }));
  showChart(bill.chart, form);
});

function markOutOfDate(note) {
  say(byId("bill-note"), note);
  byId("result").inert = Boolean(note);
}

/** The answer, or nothing once the banner says why. */
async function reporting(asked) {
  try {
    const answer = await asked;
    failure = null;
    return answer;
  } catch (error) {
    if (!isAnswerless(error)) throw error;
    failure = error;
    markOutOfDate(byId("total") && "This bill is out of date.");
  } finally {
    showBanner();
  }
}

/** For help that can be done without: the answer, or null. */
function quietly(action, request) {
  return ask(action, request).catch((error) => (isAnswerless(error) ? null : Promise.reject(error)));
}

function edited(pause = 0) {
  byId("result").ariaBusy = "true";
  drafts.keepSoon();
  draw();
  checkSoon(pause);
}

// ---- Drawing

function draw() {
  if (!files.all.includes(editor.file)) editor.show(files.changed[0] ?? files.all[0]);
  const { file } = editor;
  const unsaved = files.changed.length;
  const title = files.all.flatMap((each) => each.sheets).find((each) => each.kind === "book")?.title;
  if (title) fill(byId("title"), title);
  document.title = `${unsaved ? "• " : ""}${byId("title").textContent}`;
  fill(byId("path"), book?.path);
  const status = files.readOnly ? "Read-only" : unsaved ? `${count(unsaved, "file")} not saved` : "All changes saved";
  if (byId("status").textContent !== status) fill(byId("status"), status);
  byId("status").className = unsaved ? "unsaved" : "";
  fill(byId("file-name"), file?.name ?? "No file");
  byId("save").disabled = !unsaved;
  byId("discard").disabled = !file?.changed;
  byId("tools").hidden = !files.all.length;
  byId("add").hidden = !book?.can_add;
  byId("save").hidden = files.readOnly;
  for (const id of ["format", "discard"]) byId(id).hidden = files.readOnly || !file;
  for (const id of ["rename", "delete"]) byId(id).hidden = !book?.can_add || !file;
  for (const id of ["find", "editor"]) byId(id).hidden = !file;
  byId("problems").hidden = !file && !book?.problems.length;
  byId("empty").hidden = Boolean(file) || !book?.can_add;
  showSheets(files.all, file, book?.problems ?? [], open);
  showBanner();
  showElsewhere();
}

function showBanner() {
  const found = notices();
  const rows = found.map(([kind, text, ...buttons]) => el("div", { class: kind }, el("span", {}, text), buttons));
  // An alert is read aloud each time it is drawn.
  const key = JSON.stringify([rows.map((each) => each.textContent), drafts.others.map((each) => each.id), deleted.map((each) => each.id)]);
  if (key !== bannerKey) say(byId("banner"), rows);
  bannerKey = key;
}

/** Each is a class, a text and any buttons. */
function notices() {
  const downloads = files.changed.map((file) => button({ click: () => download(file) }, `Download ${file.name}`));
  if (failure) return [["error", `${sentence(failure.message)}. ${downloads.length ? "Your unsaved changes are still on this page." : ""}`, downloads]];
  if (files.readOnly) return [["", "This book comes with tariffc and can't be changed.", button({ class: "primary", click: copyBook }, "Make a copy to edit")]];
  const act = (label, work) => button({ click: () => explaining(label, work).then(showBanner) }, label);
  const overtaken = files.changed.filter((file) => file.overtaken).map((file) => file.name);
  drafts.restored = drafts.restored.filter((name) => files.get(name)?.changed);
  return [
    drafts.fault && downloads.length && ["error", `Save before you close this page. Your edits can't be kept: ${drafts.fault}.`],
    drafts.restored.length && ["", `Your unsaved edits to ${drafts.restored.join(" and ")} are back.`, act("Dismiss", () => (drafts.restored = []))],
    drafts.unreadable.length && [
      "warning",
      `Some unsaved edits can't be brought back. Look for your text in ${drafts.unreadable.join(" and ")}, and then delete what is there.`,
      act("Dismiss", () => (drafts.unreadable = [])),
    ],
    overtaken.length && ["warning", `Another program has changed ${overtaken.join(" and ")}. When you save, you can compare and choose.`],
    ...drafts.others.map((draft) => [
      "warning",
      `Another tab left different edits to ${draft.name}.`,
      act("Download them", () => download(draft)),
      act("Discard them", async () => (await choose(`Discard the other tab's edits to ${draft.name}?`, null, [{ label: "Discard", value: true }])) && drafts.forget(draft)),
    ]),
    ...deleted.map((gone) => [
      "",
      `${gone.file.name} is deleted. A copy is in ${gone.kept_in}.`,
      act("Undo", () => undelete(gone)),
      act("Dismiss", () => (deleted = deleted.filter((each) => each !== gone))),
    ]),
  ].filter(Boolean);
}

/** The schedule and its revision that begin at this sheet's heading, if they do. */
function revisionOf(file, sheet) {
  for (const schedule of book?.schedules ?? []) {
    const revision = schedule.revisions.find((each) => each.file === file.name && each.line === sheet?.place[0]);
    if (revision) return { schedule, revision };
  }
}

/** Editing last year's prices leaves this year's bill as it was, which would be a puzzle. */
function showElsewhere() {
  const { file } = editor;
  const sheet = file?.sheets.findLast((each) => each.place[0] <= editor.cursor[0]);
  const { schedule, revision } = (sheet && revisionOf(file, sheet)) ?? {};
  const isOther = schedule && schedule.name !== form.schedule?.name;
  if (!revision || !(isOther || (revision.start && !form.uses(revision)))) return say(byId("elsewhere"));
  const what = isOther ? `Schedule ${schedule.name}` : `the revision of ${sheet.effective ?? revision.first}`;
  const click = () => form.choose(schedule.name, revision);
  say(byId("elsewhere"), `The cursor is in ${what}, which this bill doesn't use. `, button({ class: "link", "data-key": "go", click }, "Bill that instead"));
}

// ---- Commands

function jump(name, place, options) {
  if (!files.get(name)) return;
  editor.show(files.get(name));
  editor.reveal(place, options);
  draw();
}

/** A schedule opens at the revision asked for, or else its latest, and the bill follows. */
function open(file, sheet) {
  const isNew = file.scroll === undefined && file !== editor.file;
  const latest = file.sheets.findLast((each) => each.kind === "schedule" && each.name === file.sheets[0].name);
  const target = sheet ?? (isNew && latest !== file.sheets[0] ? latest : null);
  editor.show(file);
  if (target) editor.reveal(target.place, { y: "start" });
  const found = revisionOf(file, sheet ?? latest);
  if (found) form.choose(found.schedule.name, sheet && found.revision);
  draw();
  editor.view.focus();
}

function nextProblem(direction) {
  const [line, column] = editor.cursor;
  const rank = (name) => files.all.findIndex((file) => file.name === name);
  const order = (a, b) => rank(a.file) - rank(b.file) || a.place[0] - b.place[0] || a.place[1] - b.place[1];
  const problems = book.problems.toSorted((a, b) => direction * order(a, b));
  const here = { file: editor.file.name, place: [line, column] };
  const next = problems.find((each) => direction * order(each, here) > 0) ?? problems[0];
  if (next) jump(next.file, next.place);
}

async function explaining(title, work) {
  try {
    await work();
  } catch (error) {
    if (!isAnswerless(error)) throw error;
    await tell(title, el("p", {}, `${sentence(error.message)}.`));
  }
}

async function saveAll() {
  if (saving) return;
  saving = true;
  try {
    for (const file of files.changed) await explaining(`${file.name} is not saved yet`, () => save(file, editor));
  } finally {
    saving = false;
    edited();
  }
}

function format() {
  const { file } = editor;
  const { name, text } = file;
  return explaining(`${name} can't be formatted yet`, async () => {
    const answer = await ask("format", { name, text });
    if (file.text === text && !files.readOnly) editor.replace(file, answer.text);
    editor.view.focus();
  });
}

async function discard() {
  const { file } = editor;
  const isNew = file.saved === null;
  const body = el("p", {}, isNew ? "It has never been saved, so the whole file will go." : "Ctrl+Z in the editor brings them back.");
  if (!(await choose(`Discard the changes to ${file.name}?`, body, [{ label: "Discard", value: true }]))) return;
  if (isNew) files.remove(file);
  else editor.replace(file, file.saved);
  edited();
  editor.view.focus();
}

async function add() {
  const file = await addFile(files);
  if (!file) return;
  open(file);
  edited();
}

async function rename() {
  await renameFile(files, editor.file);
  editor.view.dispatch({}); // the editor's label follows
  edited();
}

async function remove() {
  const gone = await deleteFile(files, editor.file);
  if (!gone) return;
  deleted.push(gone);
  edited();
}

function undelete(gone) {
  return explaining(`${gone.file.name} is not back yet`, async () => {
    await restoreFile(files, gone);
    deleted = deleted.filter((each) => each !== gone);
    open(gone.file);
    edited();
  });
}

const start = () => explaining("The book was not written", () => ask("start", {}).then(() => checkSoon()));

function fix(problem) {
  jump(problem.file, problem.place);
  editor.fix(editor.file, problem.fix);
}

function fixHere() {
  const [line] = editor.cursor;
  const problem = book.problems.find((each) => each.fix && each.file === editor.file.name && each.place[0] <= line && line <= each.place[2]);
  if (problem && !files.readOnly) fix(problem);
}

async function copyBook() {
  const copied = await askName({
    title: "Make a copy to edit",
    explanation: `The copy goes in a new folder in ${book.copy.home}.`,
    label: "Folder name",
    value: book.copy.name,
    action: "Copy",
    run: (name) => ask("copy", { name }),
  });
  if (copied) location.reload();
}

function nextPane(direction) {
  const panes = [...document.querySelector("main").children];
  const at = panes.findIndex((pane) => pane.contains(document.activeElement));
  panes.at((at + direction) % panes.length).querySelector("[aria-current], .cm-content, select")?.focus();
}

function commandFor({ key, code, ctrlKey, metaKey, altKey, shiftKey }) {
  if ((ctrlKey || metaKey) && !altKey && key.toLowerCase() === "s") return saveAll;
  if (altKey && shiftKey && code === "KeyF") return format;
  if ((ctrlKey || metaKey) && key === ".") return fixHere;
  if (key === "F8") return () => nextProblem(shiftKey ? -1 : 1);
  if (key === "F6") return () => nextPane(shiftKey ? -1 : 1);
}

addEventListener("keydown", (event) => {
  const command = editor.file && event.key && commandFor(event);
  if (!command) return;
  event.preventDefault();
  if (!document.querySelector("dialog")) command();
});
addEventListener("beforeunload", (event) => {
  drafts.keep(true);
  if (files.changed.length) event.preventDefault();
});

const clicks = { save: saveAll, format, discard, add, rename, delete: remove, start, "start-blank": add, keys: showKeys, find: () => editor.find() };
for (const [id, command] of Object.entries(clicks)) byId(id).addEventListener("click", () => command());

const page = { files, editor, form, edited, open, book: () => book };
fill(byId("tools"), TOOLS.map(({ label, run }) => button({ click: () => explaining(label, () => run(page)) }, label)));

reporting(drafts.restore()).then(() => {
  addEventListener("focus", () => checkSoon()); // another program may have changed a file
  checkSoon();
});

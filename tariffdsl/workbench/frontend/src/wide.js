// What the New revision dialog and the review share: their frame, their fields and the chosen reads.
import { ask, paced, Refusal, Unreachable } from "./api.js";
import { el, fill, sentence } from "./dom.js";
import { fileChooser } from "./uploads.js";
import "./wide.css";

export const field = (label, control) => el("label", {}, el("span", {}, label), control);

export const textBox = (attributes = {}) => el("input", { spellcheck: "false", autocomplete: "off", ...attributes });

export const hint = (text) => el("p", { class: "hint" }, text);

export const more = (summary, ...fields) => el("details", {}, el("summary", {}, summary), el("div", { class: "stack" }, fields));

/** The command's option for which a field stands. */
export const optionOf = (name) => (name === "columns" ? "--column" : `--${name.replaceAll("_", "-")}`);

/** Makers of fields that keep what is typed in `values`. */
export function fieldsFor(values) {
  const bound = (name) => ({ "data-option": optionOf(name), input: (event) => (values[name] = event.target.value) });
  return {
    text: (name, label, attributes) => field(label, textBox({ value: values[name], ...bound(name), ...attributes })),
    pick: (name, label, options) =>
      field(label, el("select", bound(name), options.map(([value, words]) => el("option", { value, selected: value === values[name] }, words)))),
  };
}

export function readingFields(values) {
  const { text, pick } = fieldsFor(values);
  return [
    pick("date_order", "Date order", [["", "Work it out"], ["mdy", "Month, day, year"], ["dmy", "Day, month, year"], ["ymd", "Year, month, day"]]),
    pick("decimal_mark", "Decimal mark", [["", "Work it out"], [".", "Point"], [",", "Comma"]]),
    text("columns", "Columns", { placeholder: "like usage = Volume; start = From" }),
    text("worksheet", "Worksheet"),
    text("encoding", "Encoding", { placeholder: "like cp1252" }),
  ];
}

/** A message speaks of the command's options. This names the dialog's fields for them, and unfolds those. */
function drawRefusal(message, dialog) {
  const named = message.match(/--[a-z-]+/g) ?? [];
  const controls = [...(dialog?.querySelectorAll("[data-option]") ?? [])].filter((each) => named.includes(each.dataset.option));
  for (const each of controls) each.closest("details")?.setAttribute("open", "");
  const pointer = (each) => `For ${each.dataset.option}, use the field “${each.closest("label").querySelector("span").textContent}”.`;
  return [el("p", { class: "fault", role: "alert" }, message), controls.map((each) => el("p", {}, pointer(each)))];
}

export function openWide(title, kind, ...content) {
  const dialog = el("dialog", { class: `wide ${kind}`, "aria-label": title, close: () => dialog.remove() }, content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** The answer, or `{ refusal }` with the reason. */
export async function attempt(action, request) {
  try {
    return await ask(action, request);
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof Unreachable)) throw error;
    return { refusal: sentence(error.message) };
  }
}

/**
 * Keeps `pane` showing the answer to `question()`, which is an action and its request, or a hint.
 * An answer is dropped if the fields have changed since it was asked for.
 */
export function following(pane, question, draw) {
  let changes = 0;
  const soon = paced(async () => {
    const [asked, then] = [question(), changes];
    const answer = typeof asked === "string" ? null : await attempt(...asked);
    if (then !== changes) return;
    if (!answer) fill(pane, hint(asked));
    else fill(pane, answer.refusal ? drawRefusal(answer.refusal, pane.closest("dialog")) : draw(answer));
    pane.ariaBusy = "false";
  });
  return (pause = 0) => {
    changes += 1;
    pane.ariaBusy = "true";
    soon(pause);
  };
}

/** Chosen once, and kept from one dialog to the next. Its `input` event bubbles when the file is ready. */
export const reads = fileChooser({
  label: "Reads or determinants",
  changed: () => reads.element.dispatchEvent(new Event("input", { bubbles: true })),
});

/** Kept likewise: the request's fields that say how to read them. */
export const readsFormat = {};
export const howToRead = more("How to read the file", readingFields(readsFormat));

/** Kept likewise. */
export const inputs = textBox({ placeholder: "name=value; name=value" });

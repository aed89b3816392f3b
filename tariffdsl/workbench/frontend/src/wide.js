// What the New revision dialog and the review share: their frame, their fields and the chosen reads.
import { ask, paced, Refusal, Unreachable } from "./api.js";
import { el, fill, sentence } from "./dom.js";
import { fileChooser } from "./uploads.js";
import "./wide.css";

export const field = (label, control) => el("label", {}, el("span", {}, label), control);

export const textBox = (attributes = {}) => el("input", { spellcheck: "false", autocomplete: "off", ...attributes });

export const hint = (text) => el("p", { class: "hint" }, text);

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
    else fill(pane, answer.refusal ? el("p", { class: "fault", role: "alert" }, answer.refusal) : draw(answer));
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

/** Kept likewise. */
export const inputs = textBox({ placeholder: "name=value; name=value" });

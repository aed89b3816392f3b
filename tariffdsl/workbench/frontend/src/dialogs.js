import { isAnswerless } from "./api.js";
import { button, el, say, sentence } from "./dom.js";

/**
 * Resolves with the `value` of the choice made, or undefined. The first choice is the default.
 * A choice's `run` must succeed for the dialog to close; if it is refused, the dialog says why.
 */
export function choose(title, body, choices, cancel = "Cancel") {
  return new Promise((resolve) => {
    const fault = el("p", { class: "fault", role: "alert", hidden: true });
    let result;
    async function take(choice) {
      try {
        result = choice.run ? await choice.run() : choice.value;
        dialog.close();
      } catch (error) {
        if (!isAnswerless(error)) throw error;
        say(fault, sentence(error.message));
      }
    }
    const buttons = choices.map((choice) =>
      button({ class: choice.primary && "primary", click: () => take(choice) }, choice.label),
    );
    const dialog = el(
      "dialog",
      {
        "aria-label": title,
        close: () => (dialog.remove(), resolve(result)),
        keydown(event) {
          if (event.key !== "Enter" || !event.target.matches("input")) return;
          event.preventDefault();
          take(choices[0]);
        },
      },
      el("h2", {}, title),
      body,
      fault,
      el("div", { class: "choices" }, buttons, button({ class: "cancel", click: () => dialog.close() }, cancel)),
    );
    document.body.append(dialog);
    dialog.showModal();
    // Enter, pressed in haste, must not choose between two people's work.
    (dialog.querySelector("input") ?? dialog.querySelector(".cancel")).focus();
    dialog.querySelector("input")?.select();
  });
}

export function askName({ title, explanation, label, value, action, run }) {
  const input = el("input", { value, spellcheck: "false", autocomplete: "off" });
  const body = [el("p", {}, explanation), el("label", {}, el("span", {}, label), input)];
  return choose(title, body, [{ label: action, primary: true, run: () => run(input.value) }]);
}

export const tell = (title, ...body) => choose(title, body, [], "Close");

export function showKeys() {
  const keys = [
    ["Ctrl+S", "Save every changed file"],
    ["Ctrl+Z, Ctrl+Y", "Undo and redo"],
    ["Ctrl+F", "Find and replace"],
    ["F8, Shift+F8", "Go to the next or previous problem"],
    ["Ctrl+Space", "Suggest what can come next; choose with Down and Enter"],
    ["Ctrl+.", "Apply the fix for a problem on this line"],
    ["Shift+Alt+F", "Format this file"],
    ["Tab, Shift+Tab", "Indent or outdent; within a row, start a column"],
    ["F6, Shift+F6", "Move between the sheets, the editor and the bill"],
    ["Esc, then Tab", "Leave the editor"],
    ["Left, Right", "Read along the chart"],
  ];
  const rows = keys.map(([key, what]) => [el("dt", {}, key), el("dd", {}, what)]);
  return tell(
    "Keyboard",
    el("dl", { class: "keys" }, rows),
    el("p", { class: "aside" }, "On a Mac, use Command for Ctrl. ", el("a", { href: "licences.txt", target: "_blank" }, "Licences")),
  );
}

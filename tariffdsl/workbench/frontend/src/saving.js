// Saves one file, asking the user where it can't simply be written.
import { ask } from "./api.js";
import { choose } from "./dialogs.js";
import { el, sentence } from "./dom.js";

export function download(file) {
  const href = URL.createObjectURL(new Blob([file.text], { type: "application/octet-stream" }));
  el("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function save(file, editor, options = {}) {
  const { name, text, version } = file;
  const answer = await ask("save", { name, text, version, ...options });
  if (answer.needs_utf8) {
    const body = el("p", {}, `${answer.needs_utf8}. UTF-8 can hold any character.`);
    const choices = [{ label: "Save as UTF-8", value: true, primary: true }];
    if (await choose(`${name} is not saved yet`, body, choices)) await save(file, editor, { ...options, utf8: true });
  } else if (answer.conflict) {
    await settle(file, editor, answer.conflict, options);
  } else {
    Object.assign(file, { saved: text, version: answer.version, overtaken: false });
  }
}

async function settle(file, editor, conflict, options) {
  const { version, text } = conflict;
  const body = [el("p", {}, `${sentence(conflict.message)}. Nothing has been overwritten, and your text is still here.`)];
  const choices = [{ label: version ? "Save mine over it" : "Save it again", value: "mine" }];
  if (version) {
    body.push(el("div", { class: "differences", tabindex: 0, role: "group", "aria-label": "Differences" }, conflict.differences.slice(1).map(difference)));
    choices.push({ label: "Use the one on disk", value: "theirs" });
  }
  choices.push({ label: "Download mine", run: () => download(file) });
  const choice = await choose(`${file.name} is not saved yet`, body, choices, "Keep editing");
  if (choice === "mine") await save(file, editor, { ...options, version });
  if (choice === "theirs") {
    Object.assign(file, { saved: text, version, overtaken: false });
    editor.replace(file, text);
  }
}

function difference(line) {
  const [kind, owner] = { "-": ["theirs", "On disk"], "+": ["mine", "Yours"] }[line[0]] ?? [null, ""];
  return el("div", { class: kind }, el("span", {}, owner), el("code", {}, line[0] === "@" ? "…" : line.slice(1)));
}

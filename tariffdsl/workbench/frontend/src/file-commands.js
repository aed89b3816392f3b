// Adds, renames and deletes the book's files.
import { ask, Refusal } from "./api.js";
import { askName, choose } from "./dialogs.js";
import { el } from "./dom.js";

/** The server knows only the saved files. */
function checkFree(files, name, except) {
  const twin = files.all.find((file) => file !== except && file.name.toLowerCase() === name.toLowerCase());
  if (twin) throw new Refusal(`the book already has ${twin.name}`);
}

export async function addFile(files) {
  const name = await askName({
    title: "New file",
    explanation: "A book usually has one file for each schedule or rider, named by its number.",
    label: "File name",
    action: "Add",
    async run(typed) {
      const answer = await ask("name", { name: typed });
      checkFree(files, answer.name);
      return answer.name;
    },
  });
  return name && files.add(name, "");
}

export function renameFile(files, file) {
  return askName({
    title: `Rename ${file.name}`,
    explanation: "The sheets in it keep their numbers, and any unsaved edits stay unsaved.",
    label: "New name",
    value: file.name,
    action: "Rename",
    async run(to) {
      if (to.trim() === file.name) return;
      for (const name of [to.trim(), `${to.trim()}.tariff`]) checkFree(files, name, file);
      const answer = await ask("rename", { name: file.name, version: file.version, to });
      files.rename(file, answer.name);
    },
  });
}

/** Resolves with what `restoreFile` needs, unless the user thinks again. */
export function deleteFile(files, file) {
  const body = el("p", {}, `${file.changed ? "It has unsaved edits. " : ""}A copy is kept outside the book, and you can undo this.`);
  async function run() {
    const answer = await ask("delete", { name: file.name, version: file.version, unsaved: file.changed ? file.text : null });
    files.remove(file);
    return { file, ...answer };
  }
  return choose(`Delete ${file.name}?`, body, [{ label: "Delete", run }]);
}

export async function restoreFile(files, { file, id, was_on_disk }) {
  checkFree(files, file.name);
  if (was_on_disk) await ask("restore", { name: file.name, id });
  files.put(file);
}

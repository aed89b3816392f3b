// Files that pass between the page and the server, as { name, data } with the data in base64.
import { button, el, say } from "./dom.js";

/** The server has the same limit. */
const LARGEST_MB = 20;

function encoded(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, data: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = reject;
    reader.readAsDataURL(file);
  });
}

/** A field for one file. `file` is null until one is chosen, and `changed` is called whenever it changes. */
export function fileChooser({ label, accept, changed = () => {} }) {
  const fault = el("p", { class: "fault", role: "alert", hidden: true });
  const input = el("input", { type: "file", accept, change: () => take(input.files[0]) });
  // Choosing the same file again fires `cancel` and not `change`, though its contents may be new.
  input.addEventListener("cancel", () => input.files[0] && take(input.files[0]));
  const remove = button({ class: "quiet", hidden: true, click: () => (take(null), input.focus()) }, "Remove");
  const element = el("div", { class: "chooser" }, el("label", {}, el("span", {}, label), input), remove, fault);
  const chooser = { element, file: null };

  async function take(chosen) {
    let file = null;
    say(fault);
    if (chosen?.size > LARGEST_MB * 1e6) {
      say(fault, `${chosen.name} is over the workbench's limit of ${LARGEST_MB} MB. The commands read files of any size.`);
    } else if (chosen) {
      file = await encoded(chosen).catch(() => (say(fault, `${chosen.name} can't be read. Choose it again.`), null));
      if (input.files[0] !== chosen) return; // another was chosen meanwhile
    }
    if (!file) input.value = "";
    chooser.file = file;
    remove.hidden = !file;
    changed(file);
  }
  return chooser;
}

/** Hands a file from the server to the browser's downloads. */
export function saveFile({ name, data }) {
  const bytes = Uint8Array.from(atob(data), (each) => each.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Unsaved edits are kept by the server, since a browser's storage is tied to the port.
import { ask, isAnswerless, paced } from "./api.js";

const newId = () => crypto.randomUUID();
const contentOf = ({ name, text, saved, version }) => ({ name, text, saved, version });

export class Drafts {
  /** For each file, the id of its draft and what the server holds under it. */
  #kept = new Map();
  /** The names of the files whose edits were brought back. */
  restored = [];
  /** Further drafts of those files, which other tabs left. */
  others = [];
  /** The paths of the drafts that can't be read. */
  unreadable = [];
  /** Why the edits are not being kept, if they aren't. */
  fault = null;

  constructor(files, changed) {
    Object.assign(this, { files, changed, keepSoon: paced(() => this.keep()) });
  }

  async restore() {
    const { drafts, unreadable } = await ask("drafts", {});
    this.unreadable = unreadable;
    for (const draft of drafts) {
      const twin = this.files.get(draft.name);
      if (!twin) {
        const file = this.files.add(draft.name, draft.text, draft.saved, draft.version);
        // Its tab may still be open, so this one writes under an id of its own.
        this.#kept.set(file, { id: newId(), inherited: draft.id, held: JSON.stringify(contentOf(file)) });
        this.restored.push(draft.name);
      } else if (twin.text === draft.text) await this.forget(draft);
      else this.others.push(draft);
    }
  }

  async forget(draft) {
    await ask("keep", { drop: [draft.id] });
    this.others = this.others.filter((each) => each !== draft);
  }

  /** With `isLeaving`, the request outlives the page. */
  async keep(isLeaving = false) {
    const unsaved = this.files.changed;
    for (const file of unsaved) if (!this.#kept.has(file)) this.#kept.set(file, { id: newId() });
    const [drafts, drop, afterwards] = [[], [], []];
    for (const [file, entry] of this.#kept) {
      const content = contentOf(file);
      const held = JSON.stringify(content);
      if (!unsaved.includes(file)) {
        drop.push(entry.id, entry.inherited);
        afterwards.push(() => this.#kept.delete(file));
      } else if (held !== entry.held) {
        drafts.push({ id: entry.id, ...content });
        drop.push(entry.inherited);
        afterwards.push(() => Object.assign(entry, { held, inherited: null }));
      }
    }
    if (!afterwards.length) return;
    try {
      await ask("keep", { drafts, drop: drop.filter(Boolean) }, isLeaving);
      for (const step of afterwards) step();
      this.fault = null;
    } catch (error) {
      if (!isAnswerless(error)) throw error;
      this.fault = error.message;
    }
    this.changed();
  }
}

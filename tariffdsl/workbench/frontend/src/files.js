// The book's files as the page holds them: what is saved, and what has been typed since.

class File {
  sheets = [];
  /** The text that its colours were worked out for. */
  coloured = null;

  /** `version` identifies `saved` on disk. Both are null for a file that has never been saved. */
  constructor(name, state, saved, version) {
    Object.assign(this, { name, state, saved, version });
  }

  get text() {
    return this.state.doc.toString();
  }

  get changed() {
    return this.text !== this.saved;
  }
}

export class Files {
  #byName = new Map();
  readOnly = false;

  constructor(editor) {
    this.editor = editor;
  }

  get = (name) => this.#byName.get(name);

  /** The file with the book's heading comes first. */
  get all() {
    const isHead = (file) => Number(file.isHead ?? false);
    const order = (a, b) => isHead(b) - isHead(a) || a.name.localeCompare(b.name, "en", { numeric: true });
    return [...this.#byName.values()].sort(order);
  }

  get changed() {
    return this.all.filter((file) => file.changed);
  }

  get edits() {
    return Object.fromEntries(this.changed.map((file) => [file.name, file.text]));
  }

  add(name, text, saved = null, version = null) {
    const file = new File(name, this.editor.newState(text, this.readOnly), saved, version);
    this.put(file);
    return file;
  }

  put(file) {
    this.#byName.set(file.name, file);
  }

  rename(file, name) {
    this.remove(file);
    file.name = name;
    this.put(file);
  }

  remove(file) {
    this.#byName.delete(file.name);
  }

  /** What a check is sent, and each file as it stood then. */
  snapshot() {
    const request = {
      edits: this.edits,
      versions: Object.fromEntries(this.all.filter((file) => file.version).map((file) => [file.name, file.version])),
      recolour: this.all.filter((file) => file.coloured !== file.text).map((file) => file.name),
    };
    const stamp = () => JSON.stringify(this.all.map((file) => [file.name, file.version, file.text]));
    const then = stamp();
    return { request, isCurrent: () => stamp() === then };
  }

  /** Follows the disk, except where that would lose an edit. */
  update(listed) {
    const names = new Set(listed.map((each) => each.name));
    for (const file of this.all) if (!names.has(file.name) && !file.changed) this.remove(file);
    for (const { name, version, text, sheets, colours } of listed) {
      const file = this.get(name) ?? this.add(name, text, text, version);
      if (text !== undefined && (!file.changed || file.text === text)) {
        Object.assign(file, { saved: text, version });
        if (file.text !== text) this.editor.replace(file, text);
      }
      file.overtaken = version !== file.version;
      file.sheets = sheets;
      file.isHead ||= sheets.some((sheet) => sheet.kind === "book");
      if (colours) {
        this.editor.colour(file, colours);
        file.coloured = file.text;
      }
    }
  }
}

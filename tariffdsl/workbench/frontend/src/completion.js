// What can be typed next, as the language server would suggest it.
import { acceptCompletion, autocompletion } from "@codemirror/autocomplete";
import { keymap } from "@codemirror/view";

/** `suggest` is given the count of characters before the cursor. */
export function completion(suggest) {
  async function source(context) {
    const word = context.matchBefore(/[\p{L}\p{N}_]*/u);
    if (!context.explicit && !/^\p{L}./u.test(word.text)) return null;
    const suggestions = await suggest([...context.state.sliceDoc(0, context.pos)].length);
    const options = suggestions.map(({ text, kind, detail }, at) => ({ label: text, detail: detail || kind, sortText: String(at).padStart(5, "0") }));
    return { from: word.from, options, validFor: /^[\p{L}\p{N}_]+$/u };
  }
  return [
    // Nothing is selected at first, so Enter and Tab never put in a word that wasn't chosen.
    autocompletion({ override: [source], selectOnOpen: false, icons: false, maxRenderedOptions: 10, activateOnTypingDelay: 200 }),
    keymap.of([{ key: "Tab", run: acceptCompletion }]),
  ];
}

// The header's buttons. Each `run` is given { files, editor, form, edited, open, book }.
import { openRun } from "./run.js";

export const TOOLS = [
  { label: "Run", run: openRun },
];

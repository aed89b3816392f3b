// The header's buttons. Each `run` is given { files, editor, form, edited, open, book }.
import { review } from "./review.js";
import { newRevision } from "./revision.js";
import { openRun } from "./run.js";

export const TOOLS = [
  { label: "Run", run: openRun },
  { label: "New revision", run: newRevision },
  { label: "Review and file", run: ({ files }) => review(files.edits) },
];

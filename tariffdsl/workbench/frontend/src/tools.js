// The header's buttons. Each `run` is given { files, editor, form, edited, open, book }.

export const TOOLS = [];

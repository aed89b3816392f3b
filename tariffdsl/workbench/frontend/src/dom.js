// Every string goes into the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);

function dress(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

/** An element. An attribute that is a function listens for the event of that name. */
export const el = (tag, attributes = {}, ...children) => dress(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (attributes, ...children) => el("button", { type: "button", ...attributes }, ...children);

/** Replaces an element's content. The focus stays on the element with the same `data-key`. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...present(children));
  if (key) parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

/** Like `fill`, for an element that is hidden while it has nothing to say. */
export function say(parent, ...children) {
  fill(parent, ...children);
  parent.hidden = !parent.hasChildNodes();
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** The compiler's messages are clauses. One that begins with a name keeps its spelling. */
export const sentence = (text) => text.replace(/^[a-z](?=[a-z']*\s)/, (first) => first.toUpperCase());

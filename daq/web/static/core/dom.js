// Views are plain descriptions, made anew at each update and laid over the page. Elements that stay keep their
// focus and their typed text. Text only ever becomes a text node, so nothing a user wrote can be markup.

const SVG = "http://www.w3.org/2000/svg";

/** h("a.button", {href}, "Text"). The attributes are optional; `key` tells siblings apart. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  if (attributes.class) classes.push(attributes.class);
  return new View(tag, { ...attributes, class: classes.join(" ") || null }, flatten(rest));
}

class View {
  constructor(tag, attributes, children) {
    Object.assign(this, { tag, attributes, children });
  }
}

// A child that is left out holds its place, so that its siblings are not mistaken for one another.
const flatten = (children) =>
  children
    .flat(Infinity)
    .map((child) => (child instanceof View ? child : String(child || (child === 0 ? 0 : ""))));

export function render(parent, ...children) {
  const old = parent.slots ?? new Map();
  const slots = (parent.slots = new Map());
  let unkeyed = 0;
  for (const view of flatten(children)) {
    let slot = `${view.tag} ${view.attributes?.key ?? `#${unkeyed++}`}`;
    while (slots.has(slot)) slot += "+";
    if (view === "") continue;
    const node = old.get(slot) ?? create(view, parent);
    old.delete(slot);
    slots.set(slot, node);
    update(node, view);
  }
  for (const node of old.values()) node.remove();
  let next = parent.firstChild;
  for (const node of slots.values()) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function create(view, parent) {
  if (!view.tag) return document.createTextNode("");
  const drawn = view.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, view.tag) : document.createElement(view.tag);
}

function update(node, view) {
  if (!view.tag) {
    if (node.data !== view) node.data = view;
    return;
  }
  const before = node.given ?? {};
  node.given = view.attributes;
  for (const name in { ...before, ...view.attributes }) {
    const value = view.attributes[name];
    if (value === before[name] || name === "key") continue;
    if (name.startsWith("on") || name === "drawing") node[name] = value;
    else if (value === false || value == null) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  if (!("drawing" in view.attributes)) render(node, view.children);
}

let draw = () => {};
let pending = false;

export function drawWith(drawing) {
  draw = drawing;
  refresh();
}

/** Asks for the page to be drawn again. Many calls make one drawing. */
export function refresh() {
  if (pending) return;
  pending = true;
  requestAnimationFrame(() => {
    pending = false;
    draw();
  });
}

/** An event handler that changes something and then redraws. */
export const change = (handler) => (event) => {
  handler(event);
  refresh();
};

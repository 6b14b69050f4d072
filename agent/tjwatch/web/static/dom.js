// Builds elements and updates the page in place. Strings only ever become text nodes.

const SVG = "http://www.w3.org/2000/svg";

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

const isAbsent = (value) => value === null || value === undefined || value === false;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (!isAbsent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => !isAbsent(child)));
  return element;
}

/** Gives `parent` these children, keeping the nodes it has, and with them focus and selection. */
export function show(parent, ...children) {
  const focused = document.activeElement;
  updateChildren(parent, html("div", {}, children));
  if (focused !== document.activeElement && focused.isConnected) {
    focused.focus({ preventScroll: true }); // its row moved
  }
}

// Nodes are matched by `data-key`, or else by their class and order.
const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0] ?? ""}`;

function updateChildren(parent, model) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    const key = keyOf(node);
    if (!spare.has(key)) spare.set(key, []);
    spare.get(key).push(node);
  }
  const wanted = [...model.childNodes].map((fresh) => {
    const kept = spare.get(keyOf(fresh))?.shift();
    return kept ? update(kept, fresh) : fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function update(node, model) {
  if (node.isEqualNode(model)) return node;
  if (node.nodeType === Node.TEXT_NODE) {
    node.data = model.data;
    return node;
  }
  for (const name of node.getAttributeNames()) {
    // The reader, not the model, opens a <details>.
    if (!model.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  updateChildren(node, model);
  return node;
}

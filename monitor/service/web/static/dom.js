// Building and updating elements. Text only ever becomes a text node, so a symbol cannot be markup.

/** An element. Attributes and children that are null, undefined or false are left out. */
export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length) element.className = classes.join(" ");
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (present(value)) element.setAttribute(key, value);
  }
  element.append(...children.flat(Infinity).filter(present));
  return element;
}

const present = (value) => value != null && value !== false;

/** Give `target` these children, changing only what differs, so that focus and selection last. */
export function show(target, ...children) {
  const key = target.contains(document.activeElement) && document.activeElement.dataset.key;
  patch(target, h("div", null, children));
  // Rows are reused in place, so when they reorder the focus must follow its `data-key`.
  if (key && document.activeElement.dataset.key !== key) {
    const moved = [...target.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
    if (moved) moved.focus({ preventScroll: true });
    else document.activeElement.blur();
  }
}

function patch(target, source) {
  const wanted = [...source.childNodes];
  while (target.childNodes.length > wanted.length) target.lastChild.remove();
  wanted.forEach((node, index) => {
    const old = target.childNodes[index];
    if (!old) target.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old.isEqualNode(node)) return;
    else if (node.nodeType === Node.TEXT_NODE) old.data = node.data;
    else {
      for (const name of old.getAttributeNames()) {
        if (!node.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      patch(old, node);
    }
  });
}

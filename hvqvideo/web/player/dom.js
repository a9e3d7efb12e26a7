// Makes elements without parsing any markup, so that a strict page policy allows them.

const SVG = "http://www.w3.org/2000/svg";

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, string>} attributes @param {Node[]} children
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/**
 * Returns what sets the rules of a new sheet. A browser that cannot adopt one is too old to play,
 * but must be able to say so.
 * @param {ShadowRoot} root @returns {(rules: string) => void}
 */
export function addStyle(root) {
  if (!root.adoptedStyleSheets) {
    const element = root.appendChild(make("style"));
    return (rules) => setText(element, rules);
  }
  const sheet = new CSSStyleSheet();
  root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];
  return (rules) => sheet.replaceSync(rules);
}

/** An empty picture, 24 units square. Its one child is a path. */
export function icon() {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", "0 0 24 24");
  picture.setAttribute("aria-hidden", "true");
  picture.append(document.createElementNS(SVG, "path"));
  return picture;
}

// These two run many times a second, and a screen reader speaks up at every change.

/** @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {Element | null} element @param {string} name @param {string} value */
export function setAttribute(element, name, value) {
  if (element?.getAttribute(name) !== value) element?.setAttribute(name, value);
}

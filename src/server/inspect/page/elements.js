// Builds the page's elements. All text goes in as text, never as markup. The files here are joined into one script.
/* exported element, svgElement, byId, prose, format, request, swatch */

/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} Made
 * @param {Made} made
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 * @returns {Made}
 */
function fill(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => HTMLElement} */
const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => SVGElement} */
const svgElement = (tag, attributes = {}, ...children) => fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * A sentence of the gateway's, with what stands in backticks as code.
 * @type {(text: string) => (Node | string)[]}
 */
const prose = (text) => text.split('`').map((piece, index) => (index % 2 === 1 ? element('code', {}, piece) : piece));

/** @type {(colour: string) => HTMLElement} */
const swatch = (colour) => element('span', { class: `swatch ${colour}` });

/** @type {Record<'count' | 'rate' | 'time' | 'share', (value: number | null) => string>} */
const format = {
  count: (value) => value?.toLocaleString('en') ?? '–',
  rate: (value) => value?.toLocaleString('en', value < 100 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 }) ?? '–',
  time: (value) => (value === null ? '–' : `${format.rate(value)} ms`),
  share: (value) => (value === null ? '–' : `${Math.round(value * 100)}%`),
};

/**
 * Asks the gateway at a path beside the page's, and throws with its reason if it refuses.
 * @param {string} path
 * @param {RequestInit} [options]
 * @returns {Promise<unknown>}
 */
async function request(path, options) {
  // The page's own address may hold a password, which `fetch` refuses.
  const response = await fetch(new URL(path, location.origin + location.pathname), options);
  if (response.ok) return response.json();
  /** @type {{ errors?: { message: string }[] }} */
  const { errors } = await response.json().catch(() => ({}));
  throw new Error(errors?.map(({ message }) => message).join('\n') ?? `The gateway answered with status ${response.status}`);
}

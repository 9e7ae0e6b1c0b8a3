// Draws a plan: a row for each service, a column for each round of fetches, and a line to what a fetch waits for.
/* global byId, element, request, svgElement */

/**
 * @typedef {{ after: number | null, service: string, subject: string | null, query: string, is_private: boolean, is_deferred: boolean, tags: string[] | null }} Step
 * @typedef {{ services: string[], steps: Step[], text: string }} Drawing
 */

/** @type {(step: Step) => HTMLElement} */
function stepCard({ service, subject, query, is_private: isPrivate, is_deferred: isDeferred, tags }) {
  const facts = [subject ? `For ${subject}` : 'At the root', ...(isPrivate ? ['private'] : []), ...(isDeferred ? ['deferred'] : [])];
  const kept = tags
    ? element('ul', { 'aria-label': 'Depends on' }, ...tags.map((tag) => element('li', {}, tag)))
    : element('p', { class: 'note' }, 'Not kept as a part.');
  return element('article', { class: 'step', 'aria-label': service }, element('p', {}, facts.join(', ')), element('pre', {}, query), kept);
}

/** @type {(from: HTMLElement, to: HTMLElement) => SVGElement} */
function connector(from, to) {
  const [x1, y1, x2, y2] = [from.offsetLeft + from.offsetWidth, from.offsetTop + 18, to.offsetLeft, to.offsetTop + 18];
  return svgElement('path', { d: `M ${x1} ${y1} C ${x2} ${y1}, ${x1} ${y2}, ${x2} ${y2}` });
}

/** @type {(drawing: Drawing) => HTMLElement} */
function lanesOf({ services, steps }) {
  /** @type {number[]} */
  const rounds = [];
  for (const { after } of steps) rounds.push(after === null ? 0 : rounds[after] + 1);
  const roundCount = Math.max(0, ...rounds) + 1;
  const cards = steps.map(stepCard);
  const lines = svgElement('svg', { 'aria-hidden': 'true' });
  const lanes = element('div', { class: 'lanes' }, lines);
  lanes.style.gridTemplateColumns = `max-content repeat(${roundCount}, minmax(15rem, 1fr))`;
  for (const service of services) {
    lanes.append(element('h3', {}, service));
    for (let round = 0; round < roundCount; round++) {
      const inCell = cards.filter((_, index) => steps[index].service === service && rounds[index] === round);
      lanes.append(element('div', { class: 'cell' }, ...inCell));
    }
  }
  const connect = () => lines.replaceChildren(...steps.flatMap(({ after }, index) => (after === null ? [] : [connector(cards[after], cards[index])])));
  new ResizeObserver(connect).observe(lanes);
  return lanes;
}

/** @type {(form: HTMLFormElement) => Promise<HTMLElement[]>} */
async function planOf(form) {
  const { query, operationName, variables } = Object.fromEntries(new FormData(form));
  const body = JSON.stringify({ query, operationName, variables: variables ? JSON.parse(String(variables)) : null });
  const drawing = /** @type {Drawing} */ (await request('inspect/plan', { method: 'POST', body }));
  if (drawing.steps.length === 0) return [element('p', { class: 'note' }, 'The gateway answers this without any service.')];
  return [lanesOf(drawing), element('details', {}, element('summary', {}, 'As text, with fragments and variables'), element('pre', {}, drawing.text))];
}

byId('plan-form').addEventListener('submit', async (event) => {
  event.preventDefault();
  const drawn = planOf(/** @type {HTMLFormElement} */ (event.currentTarget));
  byId('plan').replaceChildren(...(await drawn.catch((error) => [element('pre', { role: 'alert' }, error.message)])));
});

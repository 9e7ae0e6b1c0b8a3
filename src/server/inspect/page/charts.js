// Stacked bars over time.
/* global element, svgElement, swatch */
/* exported chart, sparkline */

/** @typedef {{ name: string, colour: string, values: number[] }} Series */

/** A gateway that has just started shows this many steps all the same, so that its first bar is not the whole chart. */
const LEAST_STEPS = 12;

/** @type {(series: Series[]) => number[]} */
const totalsOf = (series) => (series[0]?.values ?? []).map((_, step) => series.reduce((sum, { values }) => sum + values[step], 0));

/** @type {(series: Series[], top: number, attributes: Attributes) => SVGElement} */
function bars(series, top, attributes) {
  const count = series[0]?.values.length ?? 0;
  const width = Math.max(count, LEAST_STEPS);
  const drawing = svgElement('svg', { viewBox: `0 0 ${width} 1`, preserveAspectRatio: 'none', ...attributes });
  for (let step = 0; step < count; step++) {
    let y = 1;
    for (const { colour, values } of series.filter((one) => one.values[step] > 0)) {
      const height = values[step] / top;
      y -= height;
      drawing.append(svgElement('rect', { class: colour, x: width - count + step + 0.08, y, width: 0.84, height }));
    }
  }
  return drawing;
}

/**
 * @param {{ title: string, headline: string, series: Series[], label: (value: number) => string, stepSeconds: number, top?: number }} options
 * @returns {HTMLElement}
 */
function chart({ title, headline, series, label, stepSeconds, top = Math.max(0, ...totalsOf(series)) }) {
  const seconds = Math.max(series[0]?.values.length ?? 0, LEAST_STEPS) * stepSeconds;
  const shown = series.filter(({ values }) => values.some((value) => value > 0));
  return element(
    'figure',
    { 'aria-label': title },
    element('figcaption', {}, title, element('strong', {}, headline)),
    element('div', { class: 'axis' }, label(top)),
    bars(series, top, { role: 'img', 'aria-label': `${title}, over time` }),
    element('div', { class: 'axis' }, element('span', {}, `${seconds} s ago`), element('span', {}, 'now')),
    element('div', { class: 'legend' }, ...shown.map(({ name, colour }) => element('span', {}, swatch(colour), name))),
  );
}

/** @type {(values: number[]) => SVGElement} */
const sparkline = (values) => bars([{ name: '', colour: 'blue', values }], Math.max(...values), { class: 'spark', 'aria-hidden': 'true' });

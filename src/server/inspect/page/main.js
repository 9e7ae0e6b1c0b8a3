// Shows `inspect.json`, and fetches it again every few seconds.
/* global byId, chart, element, format, prose, request, sortableTable, sparkline, swatch */

/**
 * @typedef {{ requests: number, errors: number, p50_ms: number | null, p99_ms: number | null, cached_parts: number, all_parts: number }} Figures
 * @typedef {Figures & { name: string, kind?: string, timeline: number[] }} Counted
 * @typedef {Counted & { rate: number }} Rated
 * @typedef {{ service: string, reason: string, cause: string | null, count: number }} Missed
 * @typedef {{ field: string, count: number, differs_every_time: boolean, mutations: string[] }} Finding
 * @typedef {{ key: string, subject: string, asserts: string, evidence: string, toml: string, stale_reads: number, misses_saved: number }} Advice
 * @typedef {object} Inspection
 * @property {number} seconds
 * @property {number} step_seconds
 * @property {boolean} keeps_parts
 * @property {Figures} total
 * @property {(Figures & { misses: Record<string, number> })[]} timeline
 * @property {Counted[]} operations
 * @property {Counted[]} services
 * @property {Missed[]} misses
 * @property {{ share: number, checks: Record<string, number>, findings: Finding[] }} verify
 * @property {Advice[]} advice
 */

const REFRESH_MILLISECONDS = 2000;

/** @type {Record<string, { name: string, colour: string }>} */
const REASONS = {
  purged: { name: 'Purged', colour: 'amber' },
  another_callers: { name: "Another caller's", colour: 'violet' },
  first_seen: { name: 'First seen', colour: 'grey' },
  expired: { name: 'Expired', colour: 'teal' },
  evicted: { name: 'Evicted', colour: 'pink' },
  forbidden_by_service: { name: 'Forbidden by the service', colour: 'red' },
  not_storable: { name: 'An error, a rule or a quarantine', colour: 'green' },
  dropped: { name: 'Dropped by verify', colour: 'brown' },
  refetched: { name: 'Asked for fresh', colour: 'blue' },
};

/** @type {(figures: Figures) => number | null} */
const cachedShare = (figures) => (figures.all_parts > 0 ? figures.cached_parts / figures.all_parts : null);

/** @type {(missed: Missed) => string} */
const reasonOf = ({ reason, cause }) => REASONS[reason].name + (cause ? ` by ${cause}` : '');

/** @type {Column<Rated>[]} */
const LOAD_COLUMNS = [
  { title: 'Requests', value: (row) => row.requests, format: format.count },
  { title: 'A second', value: (row) => row.rate, format: format.rate },
  { title: 'Errors', value: (row) => row.errors, format: format.count },
  { title: 'p50', value: (row) => row.p50_ms, format: format.time },
  { title: 'p99', value: (row) => row.p99_ms, format: format.time },
];
/** @type {Column<Rated>} */
const TREND = { title: 'Over time', value: (row) => row.timeline.at(-2) ?? 0, format: format.count, cell: (row) => [sparkline(row.timeline)] };

const showOperations = sortableTable(byId('operations'), /** @type {Column<Rated>[]} */ ([
  { title: 'Operation', value: (row) => row.name },
  { title: 'Type', value: (row) => row.kind ?? '' },
  ...LOAD_COLUMNS,
  { title: 'Cached', value: cachedShare, format: format.share },
  TREND,
]), 'Requests');

const showServices = sortableTable(byId('services'), /** @type {Column<Rated>[]} */ ([
  { title: 'Service', value: (row) => row.name },
  ...LOAD_COLUMNS,
  TREND,
]), 'Requests');

const showMisses = sortableTable(byId('misses'), /** @type {Column<Missed>[]} */ ([
  { title: 'Reason', value: reasonOf, cell: (row) => [swatch(REASONS[row.reason].colour), reasonOf(row)] },
  { title: 'Service', value: (row) => row.service },
  { title: 'Parts', value: (row) => row.count, format: format.count },
]), 'Parts');

/** @type {(finding: Finding) => string} */
const circumstancesOf = ({ differs_every_time: isVolatile, mutations }) =>
  isVolatile ? 'It differs every time' : mutations.map((name) => name.split('.')[1]).join(', ') || 'No mutation';

const showFindings = sortableTable(byId('findings'), /** @type {Column<Finding>[]} */ ([
  { title: 'Stale field', value: (row) => row.field, cell: (row) => [element('code', { class: 'red' }, row.field)] },
  { title: 'Came between', value: circumstancesOf },
  { title: 'Times', value: (row) => row.count, format: format.count },
]), 'Times');

/** @type {(report: Inspection) => HTMLElement[]} */
function chartsOf({ timeline, total, misses, seconds, step_seconds: stepSeconds }) {
  // The last step is still running.
  const lastLength = Math.max(seconds - (timeline.length - 1) * stepSeconds, 1);
  /** @type {(count: (moment: Inspection['timeline'][number]) => number) => number[]} */
  const rates = (count) => timeline.map((moment, step) => count(moment) / (step === timeline.length - 1 ? lastLength : stepSeconds));
  const missed = misses.reduce((sum, { count }) => sum + count, 0);
  const charts = [
    {
      title: 'Requests a second',
      headline: format.rate(total.requests / seconds),
      label: format.rate,
      series: [
        { name: 'Without errors', colour: 'blue', values: rates((moment) => moment.requests - moment.errors) },
        { name: 'With errors', colour: 'red', values: rates((moment) => moment.errors) },
      ],
    },
    {
      title: 'Median latency',
      headline: format.time(total.p50_ms),
      label: format.time,
      series: [
        { name: 'p50', colour: 'blue', values: timeline.map((moment) => moment.p50_ms ?? 0) },
        { name: 'Up to p99', colour: 'grey', values: timeline.map((moment) => (moment.p99_ms ?? 0) - (moment.p50_ms ?? 0)) },
      ],
    },
    {
      title: 'Parts from the cache',
      headline: format.share(cachedShare(total)),
      label: format.share,
      top: 1,
      series: [{ name: 'Cached', colour: 'green', values: timeline.map((moment) => cachedShare(moment) ?? 0) }],
    },
    {
      title: 'Missed parts a second',
      headline: format.rate(missed / seconds),
      label: format.rate,
      series: Object.entries(REASONS).map(([reason, look]) => ({ ...look, values: rates((moment) => moment.misses[reason] ?? 0) })),
    },
  ];
  return charts.map((options) => chart({ ...options, stepSeconds }));
}

/** @type {(advice: Advice) => HTMLElement} */
function adviceCard({ key, subject, asserts, evidence, toml, stale_reads: staleReads, misses_saved: missesSaved }) {
  const gain = staleReads > 0
    ? element('span', { class: 'red' }, `${format.count(staleReads)} found stale`)
    : element('span', { class: 'green' }, `${format.count(missesSaved)} misses`);
  return element(
    'li',
    {},
    element('div', { class: 'title' }, element('h3', {}, element('code', {}, key), ` for ${subject}`), gain),
    ...(toml ? [element('pre', {}, toml)] : []),
    element('p', {}, element('strong', {}, 'Asserts: '), ...prose(asserts)),
    element('p', { class: 'note' }, ...prose(evidence)),
  );
}

/** @type {(advice: Advice[]) => void} */
function showAdvice(advice) {
  const [place, selection] = [byId('advice'), getSelection()];
  // Replacing the cards would take away what is about to be copied.
  if (selection && !selection.isCollapsed && place.contains(selection.anchorNode)) return;
  place.replaceChildren(advice.length > 0 ? element('ol', {}, ...advice.map(adviceCard)) : element('p', {}, 'None so far.'));
}

/** @type {(verify: Inspection['verify']) => string} */
function checksOf({ share, checks }) {
  if (share === 0) return '';
  const counts = Object.entries(checks).map(([outcome, count]) => `${format.count(count)} ${outcome}`);
  return `It picks ${format.rate(share * 100)}% of hits. Since the last reload: ${counts.join(', ') || 'none'}.`;
}

/** @type {(report: Inspection) => void} */
function show(report) {
  /** @type {(row: Counted) => Rated} */
  const rated = (row) => ({ ...row, rate: row.requests / report.seconds });
  byId('charts').replaceChildren(...chartsOf(report));
  showAdvice(report.advice);
  showOperations(report.operations.map(rated), 'No request has come.');
  showServices(report.services.map(rated), 'No service has been asked.');
  showMisses(report.misses, report.keeps_parts ? 'No part has missed.' : 'The cache or `cache.parts` is off.');
  byId('checks').textContent = checksOf(report.verify);
  showFindings(report.verify.findings, report.verify.share > 0 ? 'Nothing was stale.' : 'It is off. Set `cache.verify = 0.01` to check one hit in a hundred.');
}

async function refresh() {
  const status = byId('status');
  try {
    const report = /** @type {Inspection} */ (await request('inspect.json'));
    show(report);
    status.textContent = `This instance, over the last ${report.seconds < 90 ? `${Math.round(report.seconds)} seconds` : `${Math.round(report.seconds / 60)} minutes`}`;
    status.className = '';
  } catch (error) {
    status.textContent = `Not up to date: ${error instanceof Error ? error.message : error}`;
    status.className = 'failed';
  }
}

async function keepRefreshing() {
  if (!(/** @type {HTMLInputElement} */ (byId('paused')).checked)) await refresh();
  setTimeout(keepRefreshing, REFRESH_MILLISECONDS);
}

keepRefreshing();

// The page at /inspect in Chromium, while the demo's services get traffic through a gateway that has no rules.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { globalId, startGateway, startProcess } from '../support/gateway.mjs';
import { launchChromium } from './support/app.mjs';
import { freePorts } from './support/ports.mjs';
import { until } from './support/until.mjs';

const TOKEN = 'open sesame';
const PRODUCT_PAGE = 'query ProductPage($id: ID!) { node(id: $id) { ... on Product { name reviews(first: 3) { nodes { body viewerHasLiked } } } } }';
const SHELF = 'query Shelf { viewer { name } products(first: 3) { nodes { name averageRating seller { name } } } }';
const ADD_REVIEW = 'mutation AddReview($input: AddReviewInput!) { addReview(input: $input) { reviewEdge { node { id } } } }';

const productId = (key) => globalId('catalog', 'Product', key);

/** The demo's config for services at `ports`, without all that it tells the cache. */
function untoldConfig(ports) {
  const [told] = readFileSync(new URL('../../../gateway.toml', import.meta.url), 'utf8').split('\n[cache]');
  const untold = told.replace(/^(public|private) = .*$/gm, '').replace(/:400([123])\//g, (_, number) => `:${ports[number - 1]}/`);
  return `${untold.replace('[server]', `[server]\ninspect = true\ninspect_token = "${TOKEN}"`)}\n[cache]\nverify = 0.5`;
}

describe('the page at /inspect', () => {
  let demo, gateway, reviewsUrl, browser, traffic;
  let isOver = false;

  async function keepSending() {
    for (let round = 0; !isOver; round++) {
      const headers = { authorization: `Bearer ${1 + (round % 2)}` };
      for (const key of [1, 2]) await gateway.ask(PRODUCT_PAGE, { id: productId(key) }, headers);
      await gateway.ask(SHELF, {}, headers);
      const review = (key, rating) => ({ input: { productId: productId(key), authorId: globalId('accounts', 'User', 1), rating, body: 'A private remark' } });
      if (round % 4 === 0) await gateway.ask(ADD_REVIEW, review(4, 5), headers);
      // The gateway under test does not hear of this one, and takes the other for the cause.
      if (round % 20 === 12) {
        const body = JSON.stringify({ query: ADD_REVIEW, variables: review(3, round % 40 === 12 ? 1 : 5) });
        await fetch(reviewsUrl, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
      }
      await sleep(30);
    }
  }

  before(async () => {
    const ports = await freePorts(3);
    const urls = ['ACCOUNTS', 'CATALOG', 'REVIEWS'].map((name, index) => [`NODESTITCH_SERVICES__${name}__URL`, `http://127.0.0.1:${ports[index]}/graphql`]);
    demo = await startProcess(['demo'], { env: Object.fromEntries(urls) });
    reviewsUrl = `http://127.0.0.1:${ports[2]}/graphql`;
    gateway = await startGateway(untoldConfig(ports));
    traffic = keepSending();
    browser = await launchChromium();
  });

  after(async () => {
    isOver = true;
    await traffic;
    await Promise.all([browser?.close(), gateway?.stop(), demo?.stop()]);
  });

  /** Any complaint of the browser's, or any request to another origin, fails the test. */
  async function visit(steps, { origin = gateway.origin, expected = [], ...options } = {}) {
    const page = await browser.newPage({ httpCredentials: { username: 'me', password: TOKEN }, ...options });
    const complaints = [];
    page.on('console', (message) => ['warning', 'error'].includes(message.type()) && complaints.push(message.text()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('request', (request) => request.url().startsWith(origin) || complaints.push(request.url()));
    const region = (name) => page.getByRole('region', { name, exact: true });
    try {
      await page.goto(`${origin}/inspect`);
      await page.getByRole('status').getByText('This instance').waitFor();
      await steps({ page, region });
    } finally {
      await page.close();
    }
    assert.deepEqual(complaints.filter((text) => !expected.some((pattern) => pattern.test(text))), []);
  }

  const column = (region, number) => region.locator(`tbody td:nth-child(${number})`).allInnerTexts();

  test('shows the operations, the services and why parts miss, and follows the traffic', () =>
    visit(async ({ page, region }) => {
      await region('Why parts missed').getByText('Purged by Mutation.addReview').first().waitFor();
      await region('Why parts missed').getByText("Another caller's").first().waitFor();
      assert.deepEqual(await column(region('Operations'), 1), ['ProductPage', 'Shelf', 'AddReview']);
      assert.deepEqual((await column(region('Services'), 1)).sort(), ['accounts', 'catalog', 'reviews']);
      assert.match((await column(region('Operations'), 8))[0], /^[1-9]\d%$/);
      for (const name of ['Requests a second', 'Median latency', 'Parts from the cache', 'Missed parts a second']) {
        assert.ok((await page.getByRole('figure', { name }).locator('rect').count()) > 0, name);
      }
      const [requests] = await column(region('Operations'), 3);
      await until(async () => (await column(region('Operations'), 3))[0] !== requests);
    }));

  test('sorts by a column, both ways, and keeps the order as it refreshes', () =>
    visit(async ({ page, region }) => {
      const heading = region('Operations').getByRole('button', { name: 'Operation' });
      await heading.click();
      assert.deepEqual(await column(region('Operations'), 1), ['AddReview', 'ProductPage', 'Shelf']);
      await heading.click();
      await page.waitForResponse(/inspect\.json/);
      assert.deepEqual(await column(region('Operations'), 1), ['Shelf', 'ProductPage', 'AddReview']);
    }));

  test('puts the rule for a stale field first, then those that save misses, and shows no value', () =>
    visit(async ({ page, region }) => {
      await region('What verify found').getByRole('row', { name: /Product.averageRating addReview/ }).waitFor();
      const cards = region('Advice').getByRole('listitem');
      assert.equal(await cards.first().locator('pre').innerText(), '[cache.rules."Product.averageRating"]\ndepends_on = ["Review"]');
      await cards.filter({ hasText: 'by = "Review.product"' }).getByText('Review.product never changes').waitFor();
      await cards.filter({ hasText: 'public for reviews' }).getByText('private = ["Review.viewerHasLiked"]').waitFor();
      assert.doesNotMatch(await page.content(), /private remark|Bearer|teapot/);
    }));

  test('draws a plan with its tags, and shows a refusal as text', () =>
    visit(async ({ page, region }) => {
      const draw = async (query) => {
        await page.getByLabel('Operation', { exact: true }).fill(query);
        await page.getByRole('button', { name: 'Draw the plan' }).click();
      };
      await draw(SHELF);
      const [catalog, reviews] = ['catalog', 'reviews'].map((name) => region('Plan').getByRole('article', { name }));
      await catalog.getByText('lists of Product').waitFor();
      assert.deepEqual(await reviews.getByRole('listitem').allInnerTexts(), ['this Product', 'all of reviews']);
      const [first, second] = [await catalog.boundingBox(), await reviews.boundingBox()];
      assert.ok(second.x > first.x + first.width, 'a step stands to the right of the one that it waits for');
      await until(async () => (await region('Plan').locator('path').count()) === 2);

      await draw('{ products(first: "<img src=x onerror=alert(1)>") { totalCount } }');
      await region('Plan').getByRole('alert').waitFor();
      await draw('query($id: ID! = "<img src=x>") { productsBySeller(sellerId: "<img src=x>") { totalCount } node(id: $id) { id } }');
      await region('Plan').getByText('<img src=x>').first().waitFor({ state: 'attached' });
      assert.equal(await page.locator('img').count(), 0);
    }, { expected: [/status of 400/] }));

  test('is readable in light and dark, and fits a narrow window', async () => {
    const brightness = {};
    for (const colorScheme of ['light', 'dark']) {
      await visit(async ({ page }) => {
        const colours = await page.evaluate('[getComputedStyle(document.body).color, getComputedStyle(document.querySelector("section")).backgroundColor]');
        brightness[colorScheme] = colours.map((colour) => Math.round(colour.match(/\d+/g)[1] / 255));
        assert.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'));
      }, { colorScheme, viewport: { width: 420, height: 800 } });
    }
    assert.deepEqual(brightness, { light: [0, 1], dark: [1, 0] });
  });

  test('keeps names whole, and every column in view, on a laptop', () =>
    visit(async ({ page, region }) => {
      await region('Operations').getByText('ProductPage').waitFor();
      const heights = await page.evaluate('[...document.querySelectorAll("#operations tbody tr")].map((row) => row.offsetHeight)');
      assert.equal(heights.length, 3);
      assert.ok(Math.max(...heights) < 40, String(heights));
      assert.ok(await page.evaluate('[...document.querySelectorAll(".scroll")].every((box) => box.scrollWidth <= box.clientWidth)'));
    }, { viewport: { width: 1280, height: 800 } }));

  test('needs no token in the demo, and says when the gateway is gone', () =>
    visit(async ({ page, region }) => {
      await region('Operations').getByText('No request has come.').waitFor();
      await page.route(/inspect\.json/, (route) => route.abort());
      await page.getByRole('status').getByText('Not up to date').waitFor();
    }, { origin: demo.origin, httpCredentials: undefined, expected: [/ERR_FAILED/] }));
});

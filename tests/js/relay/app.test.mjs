// examples/relay-app in Chromium. The development server is used because only there does Relay warn.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { launchChromium, serveApp, startDemo } from './support/app.mjs';
import { startRedis } from './support/redis.mjs';
import { until } from './support/until.mjs';

const productId = (key) => globalId('catalog', 'Product', key);

describe('the example app', () => {
  let demo, browser, app;

  before(async () => {
    demo = await startDemo();
    await demo.npmRun('schema');
    await demo.npmRun('build');
    await demo.manifestLoaded();
    browser = await launchChromium();
    app = await serveApp('development', demo.gateway);
  });

  after(async () => {
    await browser?.close();
    await app?.stop();
    await demo?.gateway.stop();
  });

  /** Opens a product in a new tab, and runs `steps` there. Any warning, or any request that is not persisted, fails the test. */
  async function visit(id, steps, url = app.url) {
    const page = await browser.newPage();
    const complaints = [];
    const requests = [];
    const frames = [];
    page.on('console', (message) => ['warning', 'error'].includes(message.type()) && complaints.push(message.text()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('request', (request) => request.url().endsWith('/graphql') && requests.push(request));
    page.on('websocket', (socket) => socket.on('framesent', ({ payload }) => frames.push(JSON.parse(payload))));
    const region = (name) => page.getByRole('region', { name, exact: true });
    const reviews = region('Reviews').getByRole('listitem');
    const click = (name) => page.getByRole('button', { name }).click();
    try {
      await page.goto(`${url}#${id}`);
      await steps({ page, region, reviews, click, requests });
    } finally {
      await page.close();
      assert.deepEqual(complaints, []);
    }
    const subscriptions = frames.filter((frame) => frame.type === 'subscribe').map((frame) => frame.payload);
    for (const body of [...requests.map((request) => request.postDataJSON()), ...subscriptions]) {
      assert.ok(body.doc_id && !body.query, JSON.stringify(body));
    }
  }

  const untilCount = (locator, count) => until(async () => (await locator.count()) === count);

  test('passes its linter', () => demo.npmRun('lint'));

  test('shows a product from three services, with its seller deferred', () =>
    visit('', async ({ page, region, reviews, requests }) => {
      await region('Product').getByRole('heading', { name: 'Celadon teapot' }).waitFor();
      await region('Seller').getByText('Made by Chiara').waitFor();
      assert.match(await reviews.first().innerText(), /Dev.*The glaze is even better in daylight/s);
      const response = await requests.findLast((request) => request.postDataJSON().variables.id).response();
      assert.match(response.headers()['content-type'], /^multipart\/mixed/);

      // The second time, the gateway may answer from its cache.
      await page.reload();
      await region('Seller').getByText('Made by Chiara').waitFor();
    }));

  test('pages through the products and opens one', () =>
    visit('', async ({ page, region, click }) => {
      const links = page.getByRole('navigation').getByRole('link');
      await untilCount(links, 9);
      await click('More products');
      await untilCount(links, 18);
      await links.last().click();
      await region('Product').getByRole('heading', { name: 'Slate planter' }).waitFor();
      await region('Seller').getByText('Made by Dev').waitFor();
    }));

  test("pages through one service's connection on another service's node", () =>
    visit(productId(1), async ({ page, reviews, click }) => {
      for (const count of [3, 6]) {
        await untilCount(reviews, count);
        await click('More reviews');
      }
      await untilCount(reviews, 7);
      assert.equal(new Set(await reviews.allInnerTexts()).size, 7);
      await untilCount(page.getByRole('button', { name: 'More reviews' }), 0);
    }));

  test('refetches the seller with other variables', () =>
    visit(productId(1), async ({ region, click }) => {
      await untilCount(region('Seller').getByRole('link'), 4);
      await click('Show all 9');
      await untilCount(region('Seller').getByRole('link'), 9);
    }));

  test('appends a review, deletes it, and reads its own writes', () =>
    visit(productId(4), async ({ page, region, reviews, click, requests }) => {
      const average = (value) => region('Product').getByText(value).waitFor();
      await average('4.3');
      await page.getByLabel('Rating').selectOption('1');
      await page.getByLabel('Your review').fill('It arrived in two pieces.');
      await click('Post');
      await average('3.6');
      await until(async () => (await page.getByLabel('Your review').inputValue()) === '');
      assert.equal(await reviews.filter({ hasText: 'two pieces' }).count(), 1);
      const token = (await requests.at(-1).response()).headers()['nodestitch-after'];
      assert.ok(token);

      await reviews.filter({ hasText: 'two pieces' }).getByRole('button', { name: 'Delete' }).click();
      await untilCount(reviews.filter({ hasText: 'two pieces' }), 0);
      assert.equal(requests.at(-1).headers()['nodestitch-after'], token);
      await average('4.3');
      await page.reload();
      await average('4.3');
    }));

  test("shows someone else's review as it is posted", () =>
    visit(productId(2), async ({ reviews }) => {
      await untilCount(reviews, 3);
      const input = { productId: productId(2), authorId: globalId('accounts', 'User', 24), rating: 5, body: 'Posted from afar.' };
      // The protocol does not acknowledge a subscription, so post until one review has come through it.
      await until(async () => {
        await demo.gateway.ask('mutation($input: AddReviewInput!) { addReview(input: $input) { __typename } }', { input });
        return (await reviews.count()) > 3;
      });
      assert.match(await reviews.last().innerText(), /Zofia.*Posted from afar/s);
    }));

  test('shows a price that was changed on another instance, and ends the live query on leaving', async (t) => {
    const redis = await startRedis(t, '');
    const sides = [];
    for (let count = 0; count < 2; count++) {
      const gateway = await demo.startInstance({ NODESTITCH_CACHE__REDIS_URL: `redis://127.0.0.1:${redis.port}`, NODESTITCH_CACHE__TTL: '1h' });
      const { url, stop } = await serveApp(count === 0 ? 'development' : 'production', gateway);
      t.after(() => Promise.all([stop(), gateway.stop()]));
      const metric = async (name) => Number(new RegExp(`^nodestitch_${name} (.*)`, 'm').exec(await (await fetch(`${gateway.origin}/metrics`)).text())[1]);
      await until(() => metric('cache_in_sync'));
      sides.push({ url, untilWatchers: (wanted) => until(async () => (await metric('live_watchers')) === wanted) });
    }
    const changePrice = async ({ page, click }, euros) => {
      await page.getByLabel('New price').fill(euros);
      await click('Change');
    };
    const [one, other] = sides;
    await visit(productId(3), (first) => visit(productId(3), async (second) => {
      await Promise.all(sides.map((side) => side.untilWatchers(1)));
      await changePrice(first, '12.34');
      await second.region('Product').getByText('€12.34').waitFor();
      await changePrice(second, '56.78');
      await first.region('Product').getByText('€56.78').waitFor();

      for (const [{ page }, side] of [[first, one], [second, other]]) {
        await page.evaluate('location.hash = "nothing"');
        await side.untilWatchers(0);
      }
      // By now the store has all of the query, which would spare Relay the request for any other.
      await first.page.goBack();
      await one.untilWatchers(1);
    }, other.url), one.url);
    await one.untilWatchers(0);
  });

  test('says so when an id names no product', async () => {
    for (const id of [productId(9999), globalId('accounts', 'User', 1), 'nonsense']) {
      await visit(id, ({ page }) => page.getByText('There is no such product.').waitFor());
    }
  });

  test('works as a production build', async (t) => {
    const built = await serveApp('production', demo.gateway);
    t.after(built.stop);
    await visit(productId(1), ({ region }) => region('Seller').getByText('Made by Chiara').waitFor(), built.url);
  });
});

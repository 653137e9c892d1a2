// The operator's name, logo and colour on the pages.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openPage, see, signInLocally } from '../support/browser.js';
import { ok, refused, startCurfew } from '../support/curfew.js';

const logo =
  '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30"><script>document.title = "ran"</script></svg>';
const NAME = 'Acme <b> {{name}}';

/** The WCAG contrast of an element's text with the nearest background behind it. */
function contrast(element) {
  const luminance = (color) => {
    const [r, g, b] = color
      .match(/\d+/g)
      .map((n) => (n <= 10 ? n / 255 / 12.92 : ((n / 255 + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  let behind = element;
  while (getComputedStyle(behind).backgroundColor === 'rgba(0, 0, 0, 0)') behind = behind.parentElement;
  const pair = [getComputedStyle(element).color, getComputedStyle(behind).backgroundColor].map(luminance);
  return Math.max(...pair) / Math.min(...pair);
}

test('the name and logo are shown, any colour is made readable, and none of them signs anyone out', async (t) => {
  const app = await startCurfew(t, { session_mode: 'cookie' });
  const page = await openPage(t, `${app.url}/account`);
  await signInLocally(page);
  await see(page, 'Signed in as');
  const colors = new Set();
  for (const accent_color of ['#FF0', '000080']) {
    await app.restart({ display_name: NAME, logo, accent_color });
    await page.goto(`${app.url}/logout`);
    await see(page, 'You are signed in as Alice');
    for (const [path, selector] of [
      ['/logout', '.primary'],
      ['/account', 'nav a[aria-current]'],
    ]) {
      await page.goto(app.url + path);
      for (const colorScheme of ['light', 'dark']) {
        await page.emulateMedia({ colorScheme });
        assert.ok(
          (await page.locator(selector).evaluate(contrast)) >= 4.5,
          `${accent_color} ${selector} ${colorScheme}`,
        );
      }
    }
    colors.add(await page.locator('nav a[aria-current]').evaluate((link) => getComputedStyle(link).color));
  }
  assert.equal(colors.size, 2);
  assert.equal(await page.title(), `Account · ${NAME}`);
  await page.waitForFunction(() => document.querySelector('.brand img').naturalWidth === 90);
  const { appName, displayName } = ok(await app.auth('config'));
  assert.deepEqual([appName, displayName], ['cameleer', NAME]);

  const { headers } = await app.request('/curfew/logo');
  assert.match(headers['content-security-policy'], /default-src 'none'.*sandbox/);
});

test('a logo that cannot be used is named by /healthz, and the pages still load', async (t) => {
  const app = await startCurfew(t, { logo: 'logo.png', accent_color: 'red' });
  refused(await app.request('/healthz'), 503, 'misconfigured', /`logo`.*`accent_color`/);
  for (const path of ['/login', '/curfew/logo', '/curfew/accent.css'])
    assert.equal((await app.request(path)).status, 200);
});

// Ways for a page's storage to fail. Each runs in the page, and lasts for that document.

export const STORAGE_FAULTS = {
  'localStorage is full'() {
    for (let size = 1 << 22, n = 0; size >= 1; n++) {
      try {
        localStorage.setItem(`f${n}`, 'x'.repeat(size));
      } catch {
        size >>= 1;
      }
    }
    // Removing an item must not make room either.
    const { setItem } = Storage.prototype;
    Storage.prototype.setItem = function (key, value) {
      if (this === localStorage) throw new DOMException('Full', 'QuotaExceededError');
      setItem.call(this, key, value);
    };
  },
  'storage is blocked'() {
    for (const name of ['localStorage', 'sessionStorage']) {
      Object.defineProperty(window, name, {
        configurable: true,
        get() {
          throw new DOMException('Denied', 'SecurityError');
        },
      });
    }
    navigator.locks.request = () => Promise.reject(new DOMException('Denied', 'SecurityError'));
  },
  'storage ignores every change'() {
    Storage.prototype.setItem = Storage.prototype.removeItem = () => {};
  },
};

/** Breaks storage in every later page of that browser but the provider's, and with `now` in `page` too. */
export async function breakStorage(page, name, { now = true } = {}) {
  const script = `if (!['', '127.0.0.1'].includes(location.hostname)) ({ ${STORAGE_FAULTS[name]} })[${JSON.stringify(name)}]()`;
  await page.context().addInitScript(script);
  if (now) await page.evaluate(script);
}

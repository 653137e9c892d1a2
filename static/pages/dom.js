/** Builds elements. Strings always become text, so nobody's name can become markup. */

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | EventListener>} [attributes] A function is a listener.
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value !== false) element.setAttribute(name, value === true ? '' : value);
  }
  fill(element, ...children);
  return element;
}

/** @param {Element} element @param {Child[]} children */
export function fill(element, ...children) {
  element.replaceChildren(...children.filter((child) => typeof child === 'string' || child instanceof Node));
}

/** @param {string} label @param {EventListener} click @param {string} [look] */
export function button(label, click, look = '') {
  return h('button', { type: 'button', class: look, click }, label);
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  return h('div', { class: 'field' }, h('label', { for: control.id }, label), control);
}

/** @param {unknown} error */
export function alertOf(error) {
  // The server puts names and values between backticks.
  const parts = (error instanceof Error ? error.message : String(error)).split('`');
  return h(
    'p',
    { class: 'notice error', role: 'alert' },
    ...parts.map((part, n) => (n % 2 ? h('code', {}, part) : part)),
  );
}

/**
 * A listener that runs one `work` at a time, and shows its failure in `messages`.
 * @param {Element} messages
 * @param {() => Promise<unknown>} work
 * @returns {EventListener}
 */
export function action(messages, work) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    const source = /** @type {Element} */ (event.currentTarget);
    busy = true;
    source.ariaBusy = 'true';
    fill(messages);
    await work().catch((error) => fill(messages, alertOf(error)));
    busy = false;
    source.ariaBusy = null;
  };
}

/**
 * For a view that several requests may be loading at once. An answer that a later request has
 * overtaken becomes `null`.
 */
export function latestOnly() {
  let latest = 0;
  /** @template T @param {Promise<T>} request @returns {Promise<T | null>} */
  return async (request) => {
    const own = ++latest;
    const answer = await request;
    return own === latest ? answer : null;
  };
}

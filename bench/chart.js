// @ts-check
// A bar chart that reads on light and dark pages.

import { whole } from './load.js';

/** @param {string} title @param {[string, number][]} rates */
export function chart(title, rates) {
  const sorted = rates.toSorted(([, a], [, b]) => b - a);
  const bars = sorted.map(([name, rate], row) => {
    const [y, width] = [48 + row * 30, Math.round((rate / sorted[0][1]) * 380)];
    const fill = /^(verify|visitor|guard)/.test(name) ? '#4740c4' : '#a6a7bd';
    return `<text x="290" y="${y + 15}" text-anchor="end">${name}</text><rect x="300" y="${y}" width="${width}" height="21" rx="3" fill="${fill}"/><text x="${width + 308}" y="${y + 15}">${whole(rate)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 ${60 + bars.length * 30}" font-family="sans-serif" font-size="14" fill="#1b1b2b">
<rect width="100%" height="100%" rx="8" fill="#fff"/>
<text x="16" y="28" font-weight="bold">${title}</text>
${bars.join('\n')}
</svg>\n`;
}

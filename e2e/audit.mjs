import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";

/** @param {import("playwright-core").Page} page */
export async function audit(page) {
  await page.evaluate(await readFile(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8"));
  return page.evaluate(async () => ({
    Violations: (await window.axe.run({ preload: false })).violations.map((v) => `${v.id}: ${v.nodes[0].html}`),
    Overflows: document.documentElement.scrollWidth > innerWidth,
    Styled: getComputedStyle(document.body).display === "flex",
    Focused: document.activeElement.tagName,
  }));
}

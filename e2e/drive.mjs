// Drives Chromium for the tests that need to look inside a page. It takes a job
// as JSON in its argument, and prints a report as JSON.
import { chromium } from "playwright-core";
import { audit } from "./audit.mjs";
import * as dashboard from "./dashboard.mjs";

const job = JSON.parse(process.argv[2]);
const browser = await chromium.launch({ executablePath: job.Chromium, args: [...job.Flags, "--hide-scrollbars"], headless: false });

// Runs in the page. It notes each step of the progress bar, and what is announced.
function watch() {
  const steps = [];
  const announced = [];
  new MutationObserver(() => {
    const value = document.querySelector("progress")?.value;
    if (value && value !== steps.at(-1)?.Value) steps.push({ Value: value, At: performance.now() });
    const status = document.querySelector("[role=status]")?.textContent;
    if (status && status !== announced.at(-1)) announced.push(status);
    const work = performance.getEntriesByName("riskgate-work")[0];
    if (work) sessionStorage.report = JSON.stringify({ Steps: steps, Announced: announced, Work: work.duration });
  }).observe(document, { subtree: true, attributes: true, childList: true });
}

async function solve({ URL, Prelude, Slowdown, Settle }) {
  const page = await browser.newPage();
  await page.addInitScript(Prelude);
  await page.addInitScript(watch);
  if (Slowdown) await (await page.context().newCDPSession(page)).send("Emulation.setCPUThrottlingRate", { rate: Slowdown });
  // Opening the window takes both cores for a while, which a timing must not include.
  if (Settle) await page.goto(`${URL}/robots.txt`, { waitUntil: "networkidle" });
  await page.goto(URL);
  await page.getByRole("heading", { name: "The app" }).waitFor({ timeout: 240_000 });
  const report = JSON.parse(await page.evaluate(() => sessionStorage.report));
  await page.close();
  return report;
}

async function inspect({ URL, Locale, Width, Scheme, Until, Press, Screenshot }) {
  const page = await browser.newPage({ locale: Locale, colorScheme: Scheme, viewport: { width: Width, height: Width < 600 ? 640 : 720 } });
  // Keep the page where it is: the answer fails if the test wants that, and otherwise hangs.
  await page.route("**/answer", (route) => (Until === "button" ? route.abort() : undefined));
  await page.goto(URL);
  await page.locator(Until).waitFor();
  if (Screenshot) await page.screenshot({ path: Screenshot });
  const report = await audit(page);
  report.Tree = await page.locator("body").ariaSnapshot();
  if (Press) {
    await page.unroute("**/answer");
    await page.keyboard.press(Press);
    await page.getByRole("heading", { name: "The app" }).waitFor();
  }
  await page.close();
  return report;
}

try {
  const reports = [];
  for (const task of job.Tasks) reports.push(await { solve, inspect, ...dashboard }[job.Kind](task, browser));
  console.log(JSON.stringify(reports));
} finally {
  await browser.close();
}

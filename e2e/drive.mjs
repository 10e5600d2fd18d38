// Drives Chromium for the tests that need to look inside a page. It takes a job
// as JSON in its argument, and prints a report as JSON.
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { chromium } from "playwright-core";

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

async function audit(page) {
  await page.evaluate(await readFile(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8"));
  return page.evaluate(async () => ({
    Violations: (await window.axe.run({ preload: false })).violations.map((v) => `${v.id}: ${v.nodes[0].html}`),
    Overflows: document.documentElement.scrollWidth > innerWidth,
    Styled: getComputedStyle(document.body).display === "flex",
    Focused: document.activeElement.tagName,
  }));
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

// Returns a page, and a list that gets what it must never do: break its policy, throw, or call another host.
async function watchedPage(origin) {
  const page = await browser.newPage();
  const faults = [];
  page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()));
  page.on("request", (request) => request.url().startsWith(origin) || faults.push(request.url()));
  return { page, faults };
}

async function investigate({ Root, Key, RequestID, Address }) {
  const { page, faults } = await watchedPage(Root);
  const text = () => page.locator("main").innerText();
  await page.goto(`${Root}/dashboard`);
  await page.getByLabel("secret key").fill(Key);
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByRole("searchbox").fill(RequestID);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Blocked" }).waitFor();
  const report = { Faults: faults, Request: await text() };
  await page.getByRole("link", { name: Address }).click();
  await page.getByRole("heading", { name: "Requests of the address" }).waitFor();
  report.Rows = await page.locator("tbody tr").count();
  for (const format of ["CSV", "JSON"]) {
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("link", { name: `Export ${format}` }).click()]);
    report[format] = await readFile(await download.path(), "utf8");
  }
  await page.getByRole("link", { name: "What if" }).click();
  await page.getByLabel("Block from").press("End");
  await page.getByText("thresholds 55 100").waitFor();
  report.WhatIf = await text();
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  await page.goto(`${Root}/dashboard/site`);
  report.SignedOut = await text();
  return report;
}

async function tour({ Root, Link, Views, Screenshots }) {
  const { page, faults } = await watchedPage(Root);
  await page.goto(Link);
  await page.getByRole("heading", { name: "Overview" }).waitFor();
  for (const [name, path] of Object.entries(Views)) {
    await page.goto(`${Root}/dashboard/${path}`);
    if (name === "api") await page.getByText("/v1/scan/email").click();
    for (const [colorScheme, width] of [["light", 1280], ["dark", 1280], ["light", 360], ["dark", 360]]) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 720 });
      if (Screenshots) await page.screenshot({ path: `${Screenshots}-${name}-${colorScheme}-${width}.png`, fullPage: true, caret: "initial" });
      const { Violations, Overflows } = await audit(page);
      faults.push(...[...Violations, ...(Overflows ? ["it overflows"] : [])].map((fault) => `${name}, ${colorScheme}, ${width}: ${fault}`));
    }
  }
  return faults;
}

async function timeOverview({ Root, Link }) {
  const page = await browser.newPage();
  await page.goto(Link);
  await page.getByRole("heading", { name: "Overview" }).waitFor();
  const ranges = {};
  for (const range of ["hour", "day", "week", "month"]) {
    const times = [];
    while (times.length < 11) {
      await page.goto(`${Root}/dashboard/?range=${range}`);
      times.push(await page.evaluate(() => performance.getEntriesByType("navigation")[0].loadEventStart));
    }
    ranges[range] = { Times: times, Text: await page.locator("main").innerText() };
  }
  return ranges;
}

try {
  const reports = [];
  for (const task of job.Tasks) reports.push(await { solve, inspect, investigate, tour, timeOverview }[job.Kind](task));
  console.log(JSON.stringify(reports));
} finally {
  await browser.close();
}

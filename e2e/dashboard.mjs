// The dashboard's tasks for drive.mjs.
import { readFile } from "node:fs/promises";
import { audit } from "./audit.mjs";

// Returns a page, and a list that gets what it must never do: break its policy, throw, or call another host.
async function watchedPage(browser, origin, options) {
  const page = await browser.newPage(options);
  const faults = [];
  page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()));
  page.on("request", (request) => request.url().startsWith(origin) || faults.push(request.url()));
  return { page, faults };
}

/** @param {import("playwright-core").Page} page */
async function signIn(page, link) {
  await page.goto(link);
  await page.getByRole("heading", { name: "Overview" }).waitFor();
}

/** @param {import("playwright-core").Page} page */
async function signInByKey(page, root, key) {
  await page.goto(`${root}/dashboard`);
  await page.getByLabel("secret key").fill(key);
  await page.getByRole("button", { name: "Sign in" }).click();
}

export async function investigate({ Root, Key, RequestID, Address }, browser) {
  const { page, faults } = await watchedPage(browser, Root);
  const text = () => page.locator("main").innerText();
  await signInByKey(page, Root, Key);
  await page.getByRole("searchbox").fill(RequestID);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Blocked" }).waitFor();
  const report = { Faults: faults, Request: await text() };
  await page.getByRole("link", { name: Address, exact: true }).click();
  await page.getByRole("heading", { name: "Requests", exact: true }).waitFor();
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

export async function tour({ Root, Link, Views, Screenshots }, browser) {
  const { page, faults } = await watchedPage(browser, Root);
  await signIn(page, Link);
  for (const [name, path] of Object.entries(Views)) {
    await page.goto(`${Root}/dashboard/${path}`);
    if (name === "api") await page.getByText("/v1/scan/email").click();
    // Colours go by the scheme and layout by the width, so two views have all of both. A person may want to see all four.
    const others = Screenshots ? [["dark", 1280], ["light", 360]] : [];
    for (const [colorScheme, width] of [["light", 1280], ["dark", 360], ...others]) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 720 });
      if (Screenshots) await page.screenshot({ path: `${Screenshots}-${name}-${colorScheme}-${width}.png`, fullPage: true, caret: "initial" });
      const { Violations, Overflows } = await audit(page);
      faults.push(...[...Violations, ...(Overflows ? ["it overflows"] : [])].map((fault) => `${name}, ${colorScheme}, ${width}: ${fault}`));
    }
  }
  return faults;
}

export async function timeOverview({ Root, Link }, browser) {
  const page = await browser.newPage();
  await signIn(page, Link);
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

/**
 * Leaves a page open while requests arrive. The page's timers are moved by hand.
 * @param {{Root: string, Link: string, Site: string}} task
 * @param {import("playwright-core").Browser} browser
 */
export async function watchLive({ Root, Link, Site }, browser) {
  const { page, faults } = await watchedPage(browser, Root, { timezoneId: "Asia/Kolkata", viewport: { width: 1000, height: 400 } });
  await page.clock.install();
  await signIn(page, Link);
  const report = { Faults: faults };
  let fetches = 0;
  page.on("request", (request) => request.resourceType() === "fetch" && fetches++);
  const aMinutePasses = () => page.clock.fastForward(60_000);
  const setHidden = (value) => page.evaluate((value) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, value);
  const focused = page.getByRole("link", { name: "/first", exact: true });

  await page.getByRole("searchbox").fill("half typed");
  await page.getByText("Figures").first().click();
  await focused.focus();
  const top = () => page.getByRole("heading", { name: "Paths" }).evaluate((element) => element.getBoundingClientRect().top);
  const before = await top();
  for (let i = 0; i < 3; i++) await fetch(`${Site}/second`); // It overtakes the row that has the focus.
  await aMinutePasses();
  await page.getByRole("link", { name: "/second", exact: true }).waitFor();
  report.Kept = {
    focus: await focused.evaluate((element) => element === document.activeElement),
    scroll: Math.abs((await top()) - before) < 60 && (await page.evaluate(() => scrollY)) > 0,
    details: (await page.locator("details[open]").count()) === 1,
    typing: (await page.getByRole("searchbox").inputValue()) === "half typed",
  };

  report.Stamp = await page.locator("#as-of time").getAttribute("datetime");
  report.Local = await page.locator("#as-of").innerText();
  await page.getByRole("button", { name: "Show UTC" }).click();
  report.UTC = await page.locator("#as-of").innerText();

  fetches = 0;
  await setHidden(true);
  await aMinutePasses();
  await fetch(`${Site}/third`);
  report.FetchesWhileHidden = fetches;
  await setHidden(false);
  await page.getByRole("link", { name: "/third", exact: true }).waitFor();

  await page.context().clearCookies();
  await aMinutePasses();
  await page.getByText("Cannot refresh").waitFor();
  return report;
}

/**
 * Bans the network that sent most, and admits a partner. It signs in by the link, or else by the key with no JavaScript.
 * @param {{Root: string, Link?: string, Key?: string, Partner: string}} task
 * @param {import("playwright-core").Browser} browser
 */
export async function runIncident({ Root, Link, Key, Partner }, browser) {
  const { page, faults } = await watchedPage(browser, Root, { javaScriptEnabled: Boolean(Link) });
  const follow = (name) => page.getByRole("link", { name, exact: true }).first().click();
  const firstOf = (list) => page.locator(`#list-${list} .name bdi`).first().innerText();
  await (Link ? signIn(page, Link) : signInByKey(page, Root, Key));

  await follow("Top");
  const report = { Faults: faults, Network: await firstOf("Networks") };
  await follow(`Top for ${report.Network}`);
  await page.getByRole("list", { name: "Filter" }).getByText(report.Network).waitFor();
  report.Path = await firstOf("Paths");
  await page.locator("#total a").click();
  await follow("Ban these");
  await page.getByLabel("For how long").fill("1h");
  await page.getByLabel("Note").fill("a scraper");
  await page.getByLabel("I have read the warnings").check();
  report.Preview = await page.locator("main").innerText();
  await page.getByRole("button", { name: "Ban on" }).click();
  await page.getByText("is in force").waitFor();

  await page.getByRole("searchbox").fill("/hooks");
  await page.keyboard.press("Enter");
  await follow(`Admit ${Partner}`);
  await page.getByRole("button", { name: "Admit on" }).click();
  await page.getByText("2 live rules").waitFor();
  report.List = await page.locator("main").innerText();
  return report;
}

// The npm clients of the tests. It takes a job as JSON in its argument.
import { get } from "node:https";

const { Kind, URL: url, Header: headers, Chromium, Flags, Key, Agent, Profiles } = JSON.parse(process.argv[2]);

// Opens the URL in a context, and prints where it ends: the app, the block page, or the page's button.
async function visit(context) {
  const page = await context.newPage();
  await page.goto(url, { waitUntil: "commit" });
  const end = page.getByRole("heading", { name: /The app|Request blocked/ }).or(page.getByRole("button"));
  console.log(await end.innerText({ timeout: 60_000 }));
  await context.close();
}

async function browse(library, visits = 1, newContext = (browser) => browser.newContext({ userAgent: headers["User-Agent"] })) {
  const { chromium } = await import(library);
  const browser = await chromium.launch({ executablePath: Chromium, args: Flags });
  for (let i = 0; i < visits; i++) await visit(await newContext(browser));
  await browser.close();
}

// Asks for the URL with each profile's name as a further folder. "default" chooses none.
async function eachProfile(send) {
  for (const profile of Profiles) await send(`${url}/${profile}`, profile === "default" ? {} : { browser: profile });
}

// Park and Miller's generator.
function seeded(seed) {
  const modulus = 2 ** 31 - 1;
  let state = seed * 123_456_789;
  return () => (state = (state * 48_271) % modulus) / modulus;
}

const clients = {
  fetch: () => fetch(url, { headers }),
  // Unlike fetch, this lets every header be set.
  https: () => new Promise((resolve, reject) => get(url, { headers }, (response) => resolve(response.resume())).on("error", reject)),
  playwright: () => browse("playwright-core"),
  patchright: () => browse("patchright-core"),
  async injector() {
    const { newInjectedContext } = await import("fingerprint-injector");
    let visits = 0;
    await browse("playwright-core", 7, (browser) => {
      // Each run draws the same fingerprints. One in a thousand calls itself headless, and ends at the block page.
      Math.random = seeded(++visits);
      return newInjectedContext(browser);
    });
  },
  async impit() {
    const { Impit } = await import("impit");
    await eachProfile((target, profile) => new Impit({ ...profile, ignoreTlsErrors: true }).fetch(target));
  },
  async wreq() {
    const wreq = await import("wreq-js");
    await eachProfile((target, profile) => wreq.fetch(target, { ...profile, insecure: true }));
  },
  async got() {
    const { gotScraping } = await import("got-scraping");
    await eachProfile((target, { browser }) => gotScraping(target, { headers, headerGeneratorOptions: browser && { browsers: [{ name: browser, minVersion: 128 }] } }));
  },
  // Prints the headers of a signed request.
  async sign() {
    const { signatureHeaders } = await import("web-bot-auth");
    const { signerFromJWK } = await import("web-bot-auth/crypto");
    const agent = { "Signature-Agent": Agent };
    const times = { created: new Date(), expires: new Date(Date.now() + 300_000) };
    console.log(JSON.stringify({ ...agent, ...(await signatureHeaders(new Request(url, { headers: agent }), await signerFromJWK(Key), times)) }));
  },
};

await clients[Kind]();

// The npm clients of the tests. It takes a job as JSON in its argument.
import { get } from "node:https";

const { Kind, URL: url, Header: headers, Chromium, Flags, Key, Agent } = JSON.parse(process.argv[2]);

async function browse(library) {
  const { chromium } = await import(library);
  const browser = await chromium.launch({ executablePath: Chromium, args: Flags });
  const page = await browser.newPage({ userAgent: headers["User-Agent"] });
  await page.goto(url, { waitUntil: "commit" });
  await page.getByRole("heading", { name: /The app|Request blocked/ }).waitFor({ timeout: 60_000 });
  await browser.close();
}

const clients = {
  fetch: () => fetch(url, { headers }),
  // Unlike fetch, this lets every header be set.
  https: () => new Promise((resolve, reject) => get(url, { headers }, (response) => resolve(response.resume())).on("error", reject)),
  playwright: () => browse("playwright-core"),
  patchright: () => browse("patchright-core"),
  async impit() {
    const { Impit } = await import("impit");
    await new Impit({ browser: "chrome", ignoreTlsErrors: true }).fetch(url);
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

// Receives Riskgate's webhooks, checks their signature and prints each as a line of JSON.
//
//   RISKGATE_SECRET_KEY=... PORT=9100 node receiver.mjs

import { createHmac, timingSafeEqual } from "node:crypto";
import { createServer } from "node:http";

const MAX_BODY = 256 * 1024;
const MAX_REMEMBERED = 10_000;

/**
 * Returns a webhook's Data, or null if the key did not sign it. The signature covers
 * the bytes as they were sent, which JSON.stringify does not always reproduce.
 * @param {string} body
 * @param {string} key
 * @returns {{RequestID: string, Phase: string, Score: number} | null}
 */
function verify(body, key) {
  const parts = /^\{"Data":(\{.*\}),"Assing":"([0-9a-f]{64})"\}$/s.exec(body);
  if (!parts) return null;
  const [, data, signature] = parts;
  const expected = createHmac("sha256", key).update(data).digest();
  return timingSafeEqual(expected, Buffer.from(signature, "hex")) ? JSON.parse(data) : null;
}

const key = process.env.RISKGATE_SECRET_KEY;
if (!key) throw new Error("set RISKGATE_SECRET_KEY to the key that signs the site's webhooks");

/** Riskgate sends nothing twice, but anyone who has seen a webhook could. @type {Set<string>} */
const seen = new Set();

const server = createServer((request, response) => {
  let body = "";
  request.setEncoding("utf8");
  request.on("data", (chunk) => {
    body += chunk;
    if (body.length > MAX_BODY) request.destroy();
  });
  request.on("end", () => {
    const data = verify(body, key);
    // Answer before doing any work: Riskgate waits five seconds, and does not retry.
    response.writeHead(data ? 204 : 401).end();
    if (!data) return;
    const id = `${data.RequestID} ${data.Phase}`;
    if (seen.has(id)) return;
    if (seen.add(id).size > MAX_REMEMBERED) seen.delete(seen.values().next().value ?? "");
    console.log(JSON.stringify(data));
  });
});

server.listen(Number(process.env.PORT ?? 9100), "127.0.0.1", () => console.log("listening"));

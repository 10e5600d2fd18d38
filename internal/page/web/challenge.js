// Solves Riskgate's challenge in place, then resumes what the visitor asked for.
// This file is both the page's script and its workers'. It needs no WebCrypto,
// WebAssembly or inline code, and it works without workers too.
/* global probe, inWorker */
(function () {
  "use strict";

  /** @typedef {{seed: number[], bits: number, index: number}} Puzzle */

  const MAX_WORKERS = 3;
  const SLICE_MS = 20;
  const LOOP_LIMIT = 3;
  const LOOP_WINDOW_MS = 30000;

  // SHA-256's constants are the fractional parts of roots of the first primes.
  /** @type {number[]} */
  const primes = [];
  for (let n = 2; primes.length < 64; n++) {
    if (primes.every((prime) => n % prime)) primes.push(n);
  }
  /** @param {number} root */
  const fraction = (root) => ((root % 1) * 2 ** 32) | 0;
  const INITIAL = Int32Array.from(primes.slice(0, 8), (prime) => fraction(Math.sqrt(prime)));
  const ROUND = Int32Array.from(primes, (prime) => fraction(Math.cbrt(prime)));
  const words = new Int32Array(64);

  /**
   * Looks for a nonce for which SHA-256(seed | index | nonce) starts with enough zero bits.
   * @param {Puzzle} puzzle
   * @param {number} from
   * @param {number} to
   * @returns {number} the first such nonce in [from, to), or -1
   */
  function search(puzzle, from, to) {
    const w = words;
    const shift = 32 - puzzle.bits;
    w.set(puzzle.seed);
    w[4] = puzzle.index;
    w[6] = 1 << 31; // padding
    w[15] = 24 * 8; // length in bits
    for (let nonce = from; nonce < to; nonce++) {
      w[5] = nonce;
      for (let i = 16; i < 64; i++) {
        const x = w[i - 15];
        const y = w[i - 2];
        const s0 = ((x >>> 7) | (x << 25)) ^ ((x >>> 18) | (x << 14)) ^ (x >>> 3);
        const s1 = ((y >>> 17) | (y << 15)) ^ ((y >>> 19) | (y << 13)) ^ (y >>> 10);
        w[i] = (w[i - 16] + s0 + w[i - 7] + s1) | 0;
      }
      let a = INITIAL[0], b = INITIAL[1], c = INITIAL[2], d = INITIAL[3];
      let e = INITIAL[4], f = INITIAL[5], g = INITIAL[6], h = INITIAL[7];
      for (let i = 0; i < 64; i++) {
        const s1 = ((e >>> 6) | (e << 26)) ^ ((e >>> 11) | (e << 21)) ^ ((e >>> 25) | (e << 7));
        const s0 = ((a >>> 2) | (a << 30)) ^ ((a >>> 13) | (a << 19)) ^ ((a >>> 22) | (a << 10));
        const t1 = (h + s1 + (g ^ (e & (f ^ g))) + ROUND[i] + w[i]) | 0;
        const t2 = (s0 + ((a & b) | (c & (a | b)))) | 0;
        h = g; g = f; f = e; e = (d + t1) | 0;
        d = c; c = b; b = a; a = (t1 + t2) | 0;
      }
      if ((a + INITIAL[0]) >>> shift === 0) return nonce;
    }
    return -1;
  }

  if (inWorker) {
    self.onmessage = (/** @type {MessageEvent<Puzzle>} */ event) => {
      if (event.data.seed) self.postMessage({ index: event.data.index, nonce: search(event.data, 0, 2 ** 31 - 1) });
    };
    return;
  }

  const scriptURL = /** @type {HTMLScriptElement} */ (document.currentScript).src;
  const root = /** @type {HTMLElement} */ (document.getElementById("riskgate"));
  const data = /** @type {Record<string, string>} */ (root.dataset);
  const status = /** @type {HTMLElement} */ (root.querySelector("[role=status]"));
  const progress = /** @type {HTMLProgressElement} */ (root.querySelector("progress"));
  const button = /** @type {HTMLButtonElement} */ (root.querySelector("button"));

  /**
   * Lets the page paint. Unlike a timer, this is not slowed in a background tab.
   * @returns {Promise<unknown>}
   */
  function breathe() {
    return new Promise((resolve) => {
      const channel = new MessageChannel();
      channel.port1.onmessage = resolve;
      channel.port2.postMessage(null);
    });
  }

  /**
   * Starts workers on the spare cores, as far as the browser allows.
   * @param {() => Puzzle | undefined} take
   * @param {(index: number, nonce: number) => void} found
   * @returns {Worker[]}
   */
  function startWorkers(take, found) {
    const workers = [];
    try {
      while (workers.length < Math.min((navigator.hardwareConcurrency || 2) - 1, MAX_WORKERS)) {
        const worker = new Worker(scriptURL);
        const assign = () => {
          const puzzle = take();
          if (puzzle) worker.postMessage(puzzle);
        };
        worker.onmessage = (event) => {
          found(event.data.index, event.data.nonce);
          assign();
        };
        // The second puzzle keeps it busy while the page is in the middle of a slice.
        assign();
        assign();
        workers.push(worker);
      }
    } catch (error) {
      console.debug("Riskgate: solving without more workers", error);
    }
    return workers;
  }

  /**
   * Solves every puzzle. The page works too, and ends by taking over whatever the
   * workers have not returned, so a worker that never starts costs nothing.
   * @returns {Promise<number[]>}
   */
  async function solve() {
    const seed = Array.from(data.seed.replace(/-/g, "").match(/.{8}/g) || [], (hex) => parseInt(hex, 16) | 0);
    const puzzles = Array.from({ length: progress.max }, (_, index) => ({ seed, bits: Number(data.bits), index }));
    const nonces = puzzles.map(() => -1);
    const waiting = puzzles.slice();
    /** @type {(index: number, nonce: number) => void} */
    const found = (index, nonce) => {
      if (nonce < 0 || nonces[index] >= 0) return;
      nonces[index] = nonce;
      progress.value += 1;
    };
    const workers = startWorkers(() => waiting.shift(), found);

    let sliceEnd = 0;
    while (nonces.includes(-1)) {
      const puzzle = waiting.shift() || puzzles[nonces.lastIndexOf(-1)];
      for (let from = 0; nonces[puzzle.index] < 0; from += 1024) {
        if (Date.now() >= sliceEnd) {
          await breathe();
          sliceEnd = Date.now() + SLICE_MS;
        }
        found(puzzle.index, search(puzzle, from, from + 1024));
      }
    }
    workers.forEach((worker) => worker.terminate());
    return nonces;
  }

  /**
   * @param {string} name
   * @param {object} body
   * @returns {Promise<string>} the server's reason for refusing, or ""
   */
  async function call(name, body) {
    const response = await fetch(new URL(name, scriptURL).href, {
      method: "POST",
      credentials: "same-origin",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });
    return response.ok ? "" : (await response.json()).error || "failed";
  }

  /**
   * Submits the challenged form again. Each byte becomes one windows-1252
   * character and is encoded back, so the body is the same in any charset.
   */
  function replay() {
    const form = document.createElement("form");
    const decoder = new TextDecoder("windows-1252");
    /** @param {string} text */
    const decode = (text) =>
      text.replace(/\+/g, " ").replace(/%([0-9a-f]{2})/gi, (_, hex) => decoder.decode(Uint8Array.of(parseInt(hex, 16))));
    form.method = "post";
    form.acceptCharset = "windows-1252";
    form.hidden = true;
    // Fields shadow their form's methods by name, so they are reached through the prototype.
    for (const pair of data.form ? data.form.split("&") : []) {
      const field = document.createElement("textarea");
      const equals = pair.indexOf("=");
      field.name = decode(pair.slice(0, equals));
      field.value = decode(pair.slice(equals + 1));
      Node.prototype.appendChild.call(form, field);
    }
    root.appendChild(form);
    HTMLFormElement.prototype.submit.call(form);
  }

  /** Repeats the challenged request, where that is safe. */
  function resume() {
    if (data.resume === "replay") replay();
    else if (data.resume === "reload") location.reload();
    else stop(data.resend);
  }

  /**
   * Counts this attempt, and reports whether the page keeps coming back, as it
   * does when something on the way drops the cookie.
   * @returns {boolean}
   */
  function isLooping() {
    try {
      const now = Date.now();
      /** @type {{url: string, times: number[]}} */
      const last = JSON.parse(sessionStorage.getItem("riskgate") || "{}");
      const times = last.url === location.href ? last.times.filter((time) => now - time < LOOP_WINDOW_MS) : [];
      const looping = times.length >= LOOP_LIMIT;
      sessionStorage.setItem("riskgate", JSON.stringify({ url: location.href, times: looping ? [] : times.concat(now) }));
      return looping;
    } catch (error) {
      console.debug("Riskgate: no session storage", error);
      return false;
    }
  }

  /**
   * Leaves the next step to the visitor.
   * @param {string} message
   */
  function stop(message) {
    const goBack = data.resume === "resend";
    status.textContent = message;
    progress.hidden = true;
    button.textContent = goBack ? data.back : data.retry;
    button.onclick = goBack ? () => history.back() : resume;
    button.hidden = false;
    button.focus();
  }

  async function run() {
    status.textContent = data.checking;
    progress.hidden = false;
    const browser = await probe(scriptURL);
    performance.mark("riskgate-start");
    const nonces = await solve();
    performance.measure("riskgate-work", "riskgate-start");
    const refusal = await call("answer", { challenge: data.challenge, nonces, browser });
    // Another tab's pass will do, even if this answer was refused.
    const hasPass = !(await call("confirm", { challenge: data.challenge }));
    if (!hasPass && !refusal) return stop(data.cookies);
    // A challenge that expired in a sleeping tab is replaced by asking again.
    if ((!hasPass && refusal !== "expired") || isLooping()) return stop(data.failed);
    if (data.resume !== "resend") status.textContent = data.done;
    resume();
  }

  run().catch((error) => {
    console.error("Riskgate:", error);
    stop(data.failed);
  });
})();

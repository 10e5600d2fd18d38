// Solves Riskgate's challenge in place, then resumes what the visitor asked for.
/* global probe, inWorker, solve, prepareResume, resume, say, showButton, foreignLink */
(function () {
  "use strict";

  const LOOP_LIMIT = 3;
  const LOOP_WINDOW_MS = 30000;

  if (inWorker) return;

  const scriptURL = /** @type {HTMLScriptElement} */ (document.currentScript).src;
  const root = /** @type {HTMLElement} */ (document.getElementById("riskgate"));
  const data = /** @type {Record<string, string>} */ (root.dataset);
  const progress = /** @type {HTMLProgressElement} */ (root.querySelector("progress"));
  const goOn = () => resume(root, scriptURL);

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
   * Stops saying that the check is under way. An operator's own heading stays.
   * @param {string} title
   */
  function retitle(title) {
    document.querySelectorAll("title, h1, h2").forEach((heading) => {
      if (heading.textContent === data.checkTitle) heading.textContent = title;
    });
  }

  /**
   * Ends a check that has failed, and leaves the next step to the visitor.
   * @param {string} message
   */
  function stop(message) {
    retitle(data.stoppedTitle);
    progress.hidden = true;
    showButton(root, message, data.resume === "resend" ? data.back : data.retry, goOn);
  }

  /** Ends a check whose cookie the browser did not keep. */
  function stopWithoutCookie() {
    if (top === self || data.resume !== "reload") return stop(data.cookies);
    retitle(data.stoppedTitle);
    progress.hidden = true;
    say(root, data.framed);
    root.appendChild(foreignLink(data.tab, location.href, "_blank"));
  }

  function succeed() {
    retitle(data.checkedTitle);
    if (data.resume === "resend") {
      progress.hidden = true;
      return showButton(root, data.resend, data.back, goOn);
    }
    say(root, data.done);
    goOn();
  }

  /**
   * Sends the answer. If the server doubts the browser, the visitor can overrule it with a press.
   * @param {object} answer
   * @returns {Promise<string>} the server's reason for refusing, or ""
   */
  async function send(answer) {
    const refusal = await call("answer", answer);
    if (refusal !== "press") return refusal;
    progress.hidden = true;
    await new Promise((resolve) => showButton(root, data.press, data.continue, () => resolve(undefined)));
    return call("answer", Object.assign({ pressed: true }, answer));
  }

  async function run() {
    say(root, data.checking);
    progress.hidden = false;
    prepareResume(root);
    const browser = await probe(scriptURL);
    performance.mark("riskgate-start");
    const seed = Array.from(data.seed.replace(/-/g, "").match(/.{8}/g) || [], (hex) => parseInt(hex, 16) | 0);
    const nonces = await solve(scriptURL, seed, progress.max, Number(data.bits), () => (progress.value += 1));
    performance.measure("riskgate-work", "riskgate-start");
    const refusal = await send({ challenge: data.challenge, nonces, browser, framed: top !== self });
    // Another tab's pass will do, even if this answer was refused.
    const hasPass = !(await call("confirm", { challenge: data.challenge }));
    if (!hasPass && !refusal) return stopWithoutCookie();
    // A challenge that expired in a sleeping tab is replaced by asking again.
    if ((!hasPass && refusal !== "expired") || isLooping()) return stop(data.failed);
    succeed();
  }

  run().catch((error) => {
    console.error("Riskgate:", error);
    stop(data.failed);
  });
})();

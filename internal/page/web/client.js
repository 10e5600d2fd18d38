// Gives a visit its identifiers and one-time tokens, and shows the server the
// browser's own evidence.
//
//   <script src="/.riskgate/client.js" data-user-hid="optional" async></script>
//
// From another origin it also needs data-public-key. It defines Riskgate, and then
// sends the window a "riskgate" event.
/* global probe, inWorker, solve */
(function () {
  "use strict";
  if (inWorker || "Riskgate" in window) return;

  /** @typedef {{requestID: string, sessionID: string, cookieID: string, deviceID: string, visitorID: string}} Identity */

  const TOKEN_FIELD = "riskgate_token";
  const PATIENCE_MS = 10000;

  const script = /** @type {HTMLScriptElement} */ (document.currentScript);
  const publicKey = script.dataset.publicKey;
  const report = probe(script.src);
  /** @type {Promise<unknown>} */
  let last = Promise.resolve();
  let visitor = "";

  /**
   * Keeps the visitor in local storage, since another origin's cookies are not sent.
   * @param {string} [value] a new one
   */
  function syncVisitor(value) {
    visitor = value || visitor;
    try {
      if (value) localStorage.setItem("riskgate " + publicKey, value);
      else if (publicKey) visitor = localStorage.getItem("riskgate " + publicKey) || visitor;
    } catch (error) {
      console.debug("Riskgate: no local storage", error);
    }
  }

  /**
   * Calls run one after another, so that all of them get the same visitor.
   * @param {string} name
   * @param {object} body
   * @returns {Promise<any>}
   */
  function call(name, body) {
    const answer = last.then(async () => {
      const url = new URL(name, script.src);
      if (publicKey) url.searchParams.set("key", publicKey);
      syncVisitor();
      const response = await fetch(url.href, {
        method: "POST",
        credentials: publicKey ? "omit" : "same-origin",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify(Object.assign({ browser: await report, visitor }, body)),
        signal: AbortSignal.timeout ? AbortSignal.timeout(PATIENCE_MS) : undefined,
      });
      if (!response.ok) throw new Error("Riskgate: " + (await response.text()));
      const members = await response.json();
      syncVisitor(members.visitor);
      delete members.visitor;
      return members;
    });
    last = answer.catch((error) => console.warn(error));
    return answer;
  }

  /**
   * @param {{userHID?: string}} [options] userHID labels this visitor's snapshots from now on
   * @returns {Promise<Identity>}
   */
  function identify(options) {
    return call("identify", { userHID: String((options && options.userHID) || "") });
  }

  /**
   * Gets a token that is good once, for five minutes.
   * @param {string} [challenge] the API's challenge.token, to solve first
   * @returns {Promise<string>}
   */
  async function token(challenge) {
    if (!challenge) return (await call("token", {})).token;
    // After the version come the seed (16 bytes), two times (12), the count and the bits.
    const bytes = Uint8Array.from(atob(challenge.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
    const seed = [1, 5, 9, 13].map((at) => new DataView(bytes.buffer).getInt32(at));
    return (await call("token", { challenge, nonces: await solve(script.src, seed, bytes[29], bytes[30]) })).token;
  }

  /**
   * Whatever goes wrong here, the request is sent, and the server decides.
   * @param {string | null | undefined} challenge
   * @returns {Promise<string>}
   */
  const tokenOrNone = (challenge) => token(challenge || undefined).catch(() => "");

  /**
   * Is fetch with a token. If the answer has a Riskgate-Challenge header, it solves that and tries once more.
   * @param {RequestInfo} input
   * @param {RequestInit} [init]
   * @returns {Promise<Response>}
   */
  async function fetchWithToken(input, init) {
    const request = new Request(input, init);
    request.headers.set("Riskgate-Token", await tokenOrNone(null));
    const response = await fetch(request.clone());
    if (!response.headers.has("Riskgate-Challenge")) return response;
    request.headers.set("Riskgate-Token", await tokenOrNone(response.headers.get("Riskgate-Challenge")));
    return fetch(request);
  }

  /** @type {WeakMap<HTMLFormElement, "waiting" | "ready">} */
  const forms = new WeakMap();

  /**
   * Holds back a form with data-riskgate until it has a token. The page's own handlers see only the second submit.
   * @param {SubmitEvent} event
   */
  async function addToken(event) {
    const form = /** @type {HTMLFormElement} */ (event.target);
    if (!form.hasAttribute("data-riskgate") || forms.get(form) === "ready") return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (forms.has(form)) return;
    forms.set(form, "waiting");
    const value = await tokenOrNone(form.getAttribute("data-riskgate"));
    const field = form.querySelector(`input[name=${TOKEN_FIELD}]`) || form.appendChild(document.createElement("input"));
    Object.assign(field, { type: "hidden", name: TOKEN_FIELD, value });
    // A form ignores a submit while it is still handling one.
    await new Promise((resolve) => setTimeout(resolve));
    forms.set(form, "ready");
    try {
      // Fields shadow their form's methods by name.
      (HTMLFormElement.prototype.requestSubmit || HTMLFormElement.prototype.submit).call(form, event.submitter);
    } finally {
      forms.delete(form);
    }
  }

  addEventListener("submit", addToken, true);
  Object.assign(window, { Riskgate: { identify, token, fetch: fetchWithToken, ready: identify({ userHID: script.dataset.userHid }) } });
  dispatchEvent(new Event("riskgate"));
})();

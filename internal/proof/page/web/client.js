// Gives a visit its identifiers and one-time tokens, and shows the server the
// browser's own evidence. It also earns a new pass when a fetch is challenged.
//
//   <script src="/.riskgate/client.js" data-user-hid="optional" defer></script>
//
// From another origin it also needs data-public-key. It defines Riskgate, and then
// sends the window a "riskgate" event.
/* global probe, inWorker, post, answerTo, holdSubmits, setField, retryWithPass */
(function () {
  "use strict";
  if (inWorker || "Riskgate" in window) return;

  /** @typedef {{requestID: string, sessionID: string, cookieID: string, deviceID: string, visitorID: string}} Identity */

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
      syncVisitor();
      const members = await post(script.src, name, publicKey, Object.assign({ browser: await report, visitor }, body));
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
    return (await call("token", challenge ? await answerTo(script.src, challenge) : {})).token;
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

  if (new URL(script.src).origin === location.origin) retryWithPass(script.src, report);
  holdSubmits((form) => {
    if (!form.hasAttribute("data-riskgate")) return undefined;
    return tokenOrNone(form.getAttribute("data-riskgate")).then((value) => setField(form, "riskgate_token", value));
  });
  Object.assign(window, { Riskgate: { identify, token, fetch: fetchWithToken, ready: identify({ userHID: script.dataset.userHid }) } });
  dispatchEvent(new Event("riskgate"));
})();

// Gives a visit its identifiers, and shows the server the browser's own evidence.
//
//   <script src="/.riskgate/client.js" data-user-hid="optional" async></script>
//
// It defines Riskgate.ready and Riskgate.identify, and then sends the window a
// "riskgate" event.
/* global probe, inWorker */
(function () {
  "use strict";
  if (inWorker || "Riskgate" in window) return;

  /** @typedef {{requestID: string, sessionID: string, cookieID: string, deviceID: string, visitorID: string}} Identity */

  const script = /** @type {HTMLScriptElement} */ (document.currentScript);
  const report = probe(script.src);
  /** @type {Promise<unknown>} */
  let last = Promise.resolve();

  /**
   * Calls run one after another, so that all of them get the same cookie.
   * @param {{userHID?: string}} [options] userHID labels this visitor's snapshots from now on
   * @returns {Promise<Identity>}
   */
  function identify(options) {
    const identity = last.then(async () => {
      const response = await fetch(new URL("identify", script.src).href, {
        method: "POST",
        credentials: "same-origin",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify({ browser: await report, userHID: String((options && options.userHID) || "") }),
      });
      if (!response.ok) throw new Error("Riskgate: " + (await response.text()));
      return response.json();
    });
    last = identity.catch((error) => console.warn(error));
    return identity;
  }

  Object.assign(window, { Riskgate: { identify, ready: identify({ userHID: script.dataset.userHid }) } });
  dispatchEvent(new Event("riskgate"));
})();

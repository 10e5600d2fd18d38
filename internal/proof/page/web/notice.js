// Tries again once a refusal that is only for now has had its time, or offers a button.
/* global prepareResume, resume, readForm, say, showButton */
(async function () {
  "use strict";

  const scriptURL = /** @type {HTMLScriptElement} */ (document.currentScript).src;
  const root = /** @type {HTMLElement} */ (document.getElementById("riskgate"));
  const data = /** @type {Record<string, string>} */ (root.dataset);
  const goOn = () => resume(root, scriptURL);

  prepareResume(root);
  if (data.resume === "resend") return showButton(root, "forNow" in data ? data.resend : "", data.back, goOn);
  const isForm = data.resume === "replay";
  const unsent = isForm ? data.keepOpen : "";
  // With no copy in the page, each try could raise the browser's question.
  if (!Number(data.seconds) || (isForm && !(await readForm()))) return showButton(root, unsent, data.retry, goOn);
  say(root, `${data.promise} ${unsent}`.trim());
  setTimeout(goOn, 1000 * Number(data.seconds));
})();

// Repeats a refused request, so that the app and its page see what they would have seen the first time.
/* global keepLoading, outlastActivation, finishLoading, readForm, buildForm */
/* exported prepareResume, resume, say, showButton, foreignLink */

/**
 * Call this as the page starts.
 * @param {HTMLElement} root the element that says how to resume
 */
function prepareResume(root) {
  const { arrival, resume: action } = root.dataset;
  // The cookie that came with the page is for a browser that runs no scripts.
  if (arrival) document.cookie = arrival.replace(/Max-Age=\d+/, "Max-Age=0");
  if (action === "replay") keepLoading();
}

/**
 * Repeats the request where that is safe, and otherwise goes back.
 * @param {HTMLElement} root
 * @param {string} scriptURL
 */
function resume(root, scriptURL) {
  if (root.dataset.resume === "replay") replayForm(root, scriptURL);
  else if (root.dataset.resume === "reload") reloadPage(root, scriptURL);
  else history.back();
}

/**
 * Leaves the next step to the visitor. The button works once, so that no form is sent twice.
 * @param {HTMLElement} root
 * @param {string} message
 * @param {string} label
 * @param {() => void} act
 */
function showButton(root, message, label, act) {
  const button = /** @type {HTMLButtonElement} */ (root.querySelector("button"));
  say(root, message);
  button.textContent = label;
  button.onclick = () => {
    button.hidden = true;
    act();
  };
  button.hidden = false;
  button.focus();
}

/**
 * @param {HTMLElement} root
 * @param {string | undefined} message
 */
function say(root, message) {
  /** @type {HTMLElement} */ (root.querySelector("[role=status]")).textContent = message || "";
}

/**
 * Loads the page again. The best way is one in which the browser repeats the first request, with
 * its referrer and without the cookies that it withheld. Failing that, the server mends the request.
 * @param {HTMLElement} root its arrival cookie is "" if the server cannot mend anything.
 * @param {string} scriptURL
 */
function reloadPage(root, scriptURL) {
  const { arrival, continue: label } = /** @type {Record<string, string>} */ (root.dataset);
  const crossSite = "crossSite" in root.dataset;
  // A browser forgets that a link of our own was redirected through another site.
  const canRepeat = !(crossSite && isOwn(document.referrer));
  // Over plain HTTP, a link that hides its referrer looks like a typed address.
  const mayBeForeign = !arrival && (crossSite || (!isSecureContext && !document.referrer));
  const loadAnew = () => {
    const url = leaveFragment();
    if (arrival) document.cookie = arrival;
    if (!mayBeForeign) location.replace(url);
    else if (top !== self || isWebKit()) followFromSandbox(url, scriptURL);
    else root.appendChild(foreignLink(label, url, "_top", new URL("follow.js", scriptURL).href));
  };
  if (canRepeat && "mozInnerScreenX" in window) location.reload(); // Firefox, which also scrolls to the fragment
  else if (canRepeat && (document.referrer || mayBeForeign) && canStepAside()) stepAside(scriptURL, loadAnew);
  else loadAnew();
}

/** @param {string} url */
function isOwn(url) {
  return url.startsWith(location.origin + "/");
}

function isWebKit() {
  return "webkitConvertPointFromNodeToPage" in window;
}

/**
 * Has this window lose its origin first. A frame inside a frame may not lead it elsewhere, and WebKit
 * takes a link in any frame for the top page's own.
 * @param {string} url
 * @param {string} scriptURL
 */
function followFromSandbox(url, scriptURL) {
  document.head.appendChild(Object.assign(document.createElement("meta"), { name: "referrer", content: "same-origin" }));
  location.replace(new URL("follow", scriptURL).href + "#" + url.slice(location.origin.length));
}

function canStepAside() {
  const isChromium = "chrome" in window && /Chrome\//.test(navigator.userAgent);
  return isChromium && !location.hash && hasOwnHistory(); // Going back does not scroll to a fragment.
}

/** A frame shares its history with the page around it, and a service worker may answer for any path. */
function hasOwnHistory() {
  return top === self && !(navigator.serviceWorker && navigator.serviceWorker.controller);
}

/**
 * Visits a page that goes straight back, since Chromium repeats a request when it goes back to it.
 * @param {string} scriptURL
 * @param {() => void} otherwise for a window that keeps no history, or that kept this page
 */
function stepAside(scriptURL, otherwise) {
  addEventListener("pageshow", (event) => event.persisted && otherwise());
  history.pushState(null, "");
  if (history.length === 1) otherwise();
  else location.replace(new URL("back", scriptURL).href);
}

/**
 * A reload would stay at the top, and a link to this page's own fragment only scrolls. So the page takes another URL first.
 * @returns {string} the one that it had
 */
function leaveFragment() {
  const url = location.href;
  const [page] = url.split("#");
  if (page !== url) history.replaceState(null, "", page + (page.includes("?") ? "&" : "?"));
  return url;
}

/**
 * Has the browser send its own copy of the form. It may ask first.
 * @param {HTMLElement} root
 * @param {string} scriptURL
 */
async function repost(root, scriptURL) {
  const { confirm, reload } = root.dataset;
  say(root, confirm);
  if (!isWebKit()) return location.reload();
  // WebKit makes a script's reload a GET, but posts again when it goes back to a page that it has not kept.
  if (!hasOwnHistory()) return say(root, reload);
  await finishLoading();
  addEventListener("pageshow", (event) => event.persisted && say(root, reload));
  location.assign(new URL("back", scriptURL).href);
}

/**
 * Submits the refused form again.
 * @param {HTMLElement} root
 * @param {string} scriptURL
 */
async function replayForm(root, scriptURL) {
  const copy = await readForm();
  if (!copy) return repost(root, scriptURL);
  await outlastActivation();
  const form = root.appendChild(buildForm(copy));
  if ("noReferrer" in root.dataset) {
    root.appendChild(Object.assign(document.createElement("meta"), { name: "referrer", content: "no-referrer" }));
  } else if (isOwn(document.referrer)) {
    history.replaceState(null, "", document.referrer); // The form is then sent from the page that it was on.
  }
  form.submit();
}

/**
 * Makes a link that counts as another site's, by standing it in a frame with no origin. A link
 * of our own would bring the cookies that the browser withheld from the first request.
 * @param {string} text
 * @param {string} href
 * @param {"_top" | "_blank"} target
 * @param {string} [script] the URL of one to run beside it
 * @returns {HTMLIFrameElement}
 */
function foreignLink(text, href, target, script) {
  const content = document.implementation.createHTMLDocument(text);
  const { lang, dir } = document.documentElement;
  Object.assign(content.documentElement, { lang, dir, className: "link" });
  document.querySelectorAll("link[rel=stylesheet], meta[name=color-scheme]").forEach((node) => content.head.appendChild(node.cloneNode()));
  content.body.appendChild(Object.assign(content.createElement("a"), { href, target, rel: "noreferrer", textContent: text }));
  if (script) content.body.appendChild(Object.assign(content.createElement("script"), { src: script }));
  const frame = document.createElement("iframe");
  frame.setAttribute("sandbox", target === "_top" ? "allow-scripts allow-top-navigation" : "allow-popups allow-popups-to-escape-sandbox");
  return Object.assign(frame, { title: text, srcdoc: "<!doctype html>" + content.documentElement.outerHTML });
}

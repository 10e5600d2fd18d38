// The pages work without scripts, except for signing in by a link.
"use strict";

(function () {
  /** Sends the token in a one-time link, and keeps it out of the browser's history. */
  function signInByLink() {
    const form = document.querySelector("form#sign-in");
    const link = document.querySelector("input[name=link]");
    if (!(form instanceof HTMLFormElement && link instanceof HTMLInputElement) || location.hash.length < 2) return;
    link.value = location.hash.slice(1);
    history.replaceState(null, "", location.pathname);
    form.submit();
  }

  /** @param {Document} page */
  function addCopyButtons(page) {
    if (!navigator.clipboard) return;
    page.querySelectorAll(".rule pre + .actions").forEach((row) => {
      const button = page.createElement("button");
      button.className = "button copy";
      button.textContent = "Copy";
      row.append(button);
    });
  }

  /** @param {MouseEvent} event */
  async function copy({ target }) {
    if (!(target instanceof Element && target.matches(".copy") && target.parentElement)) return;
    const lines = target.parentElement.previousElementSibling;
    await navigator.clipboard.writeText((lines && lines.textContent) || "");
    target.textContent = "Copied";
  }

  signInByLink();
  addEventListener("hashchange", signInByLink);
  addCopyButtons(document);
  addEventListener("fetched", (event) => addCopyButtons(/** @type {CustomEvent<Document>} */ (event).detail));
  addEventListener("click", copy);
})();

// Keeps a page up to date. It fetches the page again and changes only what differs,
// so that focus, scrolling, open details and typed text stay as they are.
"use strict";

(function () {
  const shortestPause = 5000;
  /** A page that is slow to make is asked for less often: the pause is this many times what it took. */
  const pauseFactor = 10;

  /** @param {Node} node */
  const keyOf = (node) => (node instanceof Element ? node.id || `${node.nodeName} ${node.getAttribute("class")}` : node.nodeName);

  /**
   * @param {Element} shown
   * @param {Element} fresh
   */
  function mergeAttributes(shown, fresh) {
    for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
      const value = fresh.getAttribute(name);
      if (name === "open" || value === shown.getAttribute(name)) continue;
      if (value === null) shown.removeAttribute(name);
      else shown.setAttribute(name, value);
    }
  }

  /**
   * @param {Node} shown
   * @param {Node} fresh
   */
  function merge(shown, fresh) {
    if (shown.isEqualNode(fresh)) return;
    if (!(shown instanceof Element && fresh instanceof Element)) {
      shown.nodeValue = fresh.nodeValue;
      return;
    }
    mergeAttributes(shown, fresh);
    const unused = Array.from(shown.childNodes);
    const wanted = Array.from(fresh.childNodes, (child) => {
      const at = unused.findIndex((old) => keyOf(old) === keyOf(child));
      if (at < 0) return child;
      const [old] = unused.splice(at, 1);
      merge(old, child);
      return old;
    });
    unused.forEach((old) => old.remove());
    wanted.forEach((child, i) => shown.childNodes[i] === child || shown.insertBefore(child, shown.childNodes[i] || null));
  }

  /**
   * Returns the page at an address, once the other scripts have had their turn at it.
   * @param {string} address
   * @param {AbortSignal} [signal]
   */
  async function fetchPage(address, signal) {
    const response = await fetch(address, { signal });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    // Signing out, or in to another site, gives another page.
    if (page.title !== document.title) throw new Error("That is another page.");
    dispatchEvent(new CustomEvent("fetched", { detail: page }));
    return page;
  }

  /**
   * @param {Document} page
   * @param {string} selector of parts that have ids
   */
  function show(page, selector) {
    const focused = document.activeElement;
    document.querySelectorAll(`${selector}, #as-of`).forEach((part) => merge(part, page.getElementById(part.id) || part));
    // Moving an element takes its focus away.
    if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
  }

  /**
   * Reports whether showing a page would take away the selected text, or the row that has the focus.
   * @param {Document} page
   */
  function wouldDisturb(page) {
    const selection = getSelection();
    const row = document.activeElement && document.activeElement.closest("main [id]");
    return Boolean(selection && !selection.isCollapsed) || Boolean(row && !page.getElementById(row.id));
  }

  /**
   * @param {HTMLElement} button
   * @param {HTMLElement} failure
   */
  function keepFresh(button, failure) {
    let isPaused = false;
    let isFetching = false;
    let timer = setTimeout(refresh, shortestPause);

    async function refresh() {
      clearTimeout(timer);
      if (isPaused || isFetching || document.hidden) return;
      isFetching = true;
      const started = performance.now();
      try {
        const page = await fetchPage(location.href);
        if (!isPaused && !wouldDisturb(page)) show(page, "main");
        failure.hidden = true;
      } catch (_error) { // eslint-disable-line no-unused-vars
        failure.hidden = false;
      }
      isFetching = false;
      timer = setTimeout(refresh, Math.max(shortestPause, pauseFactor * (performance.now() - started)));
    }

    button.hidden = false;
    button.addEventListener("click", () => {
      isPaused = !isPaused;
      button.textContent = isPaused ? "Resume" : "Pause";
      refresh();
    });
    document.addEventListener("visibilitychange", refresh);
  }

  /** @param {HTMLFormElement} form */
  function followSliders(form) {
    const [challenge, block] = Array.from(form.querySelectorAll("input"));
    let latest = new AbortController();
    let timer = 0;

    async function refresh() {
      latest.abort();
      latest = new AbortController();
      const address = `what-if?challenge=${challenge.value}&block=${block.value}`;
      show(await fetchPage(address, latest.signal), "[data-live]");
      history.replaceState(null, "", address);
    }

    form.addEventListener("input", (event) => {
      // A config needs the challenge below the block, so one slider pushes the other.
      if (event.target === challenge) block.valueAsNumber = Math.max(block.valueAsNumber, challenge.valueAsNumber + 1);
      block.valueAsNumber = Math.max(block.valueAsNumber, 2);
      challenge.valueAsNumber = Math.min(challenge.valueAsNumber, block.valueAsNumber - 1);
      form.querySelectorAll("output").forEach((output, i) => (output.value = [challenge, block][i].value));
      clearTimeout(timer);
      timer = setTimeout(() => refresh().catch((error) => error.name === "AbortError" || form.submit()), 60);
    });
  }

  const [pause, failure] = ["pause", "stale"].map((id) => document.getElementById(id));
  if (pause && failure) keepFresh(pause, failure);
  const sliders = document.querySelector("form#what-if");
  if (sliders instanceof HTMLFormElement) followSliders(sliders);
})();

// The pages work without this, except for signing in by a link.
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

  /** @param {HTMLFormElement} form */
  function followSliders(form) {
    const [challenge, block] = Array.from(form.querySelectorAll("input"));
    let latest = new AbortController();
    let timer = 0;

    async function refresh() {
      latest.abort();
      latest = new AbortController();
      const address = `what-if?challenge=${challenge.value}&block=${block.value}`;
      const response = await fetch(address, { signal: latest.signal });
      if (!response.ok || response.redirected) return location.assign(address);
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      for (const part of Array.from(document.querySelectorAll("[data-live]"))) {
        const fresh = page.getElementById(part.id);
        if (fresh) part.replaceChildren(...Array.from(fresh.childNodes));
      }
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

  /** @param {Element} rule */
  function addCopyButton(rule) {
    const button = document.createElement("button");
    const text = rule.querySelector("pre");
    if (!text || !navigator.clipboard) return;
    button.className = "plain";
    button.textContent = "Copy";
    button.addEventListener("click", () => navigator.clipboard.writeText(text.textContent || "").then(() => (button.textContent = "Copied")));
    rule.append(button);
  }

  signInByLink();
  addEventListener("hashchange", signInByLink);
  const sliders = document.querySelector("form#what-if");
  if (sliders instanceof HTMLFormElement) followSliders(sliders);
  document.querySelectorAll(".rule").forEach(addCopyButton);
})();

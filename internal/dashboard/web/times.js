// Shows the server's times in the browser's zone, or in UTC. Each element says
// how it is written, as a Go layout.
"use strict";

(function () {
  const months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
  const storageKey = "riskgate-utc";
  let isUTC = false;
  try {
    isUTC = localStorage.getItem(storageKey) === "true";
  } catch (_error) { // eslint-disable-line no-unused-vars
    // Storage is turned off, so a choice lasts for one page.
  }

  /**
   * @param {number} number
   * @param {number} [width]
   */
  const pad = (number, width = 2) => String(number).padStart(width, "0");

  /** @param {number} offset minutes ahead of UTC */
  function zoneName(offset) {
    const size = Math.abs(offset);
    if (size === 0) return "UTC";
    return `UTC${offset > 0 ? "+" : "−"}${Math.floor(size / 60)}${size % 60 ? `:${pad(size % 60)}` : ""}`;
  }

  /**
   * @param {Date} time
   * @param {string} layout
   */
  function format(time, layout) {
    const offset = isUTC ? 0 : -time.getTimezoneOffset();
    const wall = new Date(time.getTime() + offset * 60000);
    /** @type {Record<string, string | number>} */
    const parts = {
      2006: wall.getUTCFullYear(),
      Jan: months[wall.getUTCMonth()],
      2: wall.getUTCDate(),
      15: pad(wall.getUTCHours()),
      "04": pad(wall.getUTCMinutes()),
      "05": pad(wall.getUTCSeconds()),
      "000": pad(wall.getUTCMilliseconds(), 3),
      MST: zoneName(offset),
    };
    return layout.replace(/2006|Jan|15|04|05|000|MST|2/g, (part) => String(parts[part]));
  }

  /** @param {Document} page */
  function showTimes(page) {
    page.querySelectorAll("[data-time]").forEach((element) => {
      const { time = "", layout = "", after = "" } = /** @type {HTMLElement} */ (element).dataset;
      element.textContent = format(new Date(time), layout) + after;
    });
  }

  /** @param {HTMLElement} button */
  function offerZones(button) {
    const label = () => (button.textContent = isUTC ? "Show local time" : "Show UTC");
    label();
    button.hidden = new Date().getTimezoneOffset() === 0;
    button.addEventListener("click", () => {
      isUTC = !isUTC;
      label();
      showTimes(document);
      localStorage.setItem(storageKey, String(isUTC));
    });
  }

  showTimes(document);
  addEventListener("fetched", (event) => showTimes(/** @type {CustomEvent<Document>} */ (event).detail));
  const button = document.getElementById("zone");
  if (button) offerZones(button);
})();

// Opens the challenged URL from a document with no origin. resume.js says why.
if (document.links.length > 0) {
  // If the browser forbids this, the visitor can press the frame's link.
  /** @type {Window} */ (top).location.replace(document.links[0].href);
} else if (location.hash.startsWith("#/") && document.referrer.startsWith(location.origin + "/")) {
  // Only this site's own pages can send a browser through here, and only to a path of this site.
  location.replace(location.origin + location.hash.slice(1));
}

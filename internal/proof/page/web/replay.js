// Sends a refused form again, from the copy that came back inside the page.
/* exported keepLoading, outlastActivation, finishLoading, readForm, buildForm */

/** @typedef {{encoding: string, entries: [string, string | File][]}} Form */

/** @type {HTMLIFrameElement} */
let unfinished;

/**
 * Keeps the page from finishing its load. A form that is sent before then takes the page's
 * place in the history, so Back leads to the page that the form was on.
 */
function keepLoading() {
  unfinished = document.createElement("iframe");
  unfinished.style.display = "none";
  document.body.appendChild(unfinished);
  /** @type {Document} */ (unfinished.contentDocument).open();
}

/** After a click or a key press, a form gets a place of its own all the same. That lasts five seconds. */
async function outlastActivation() {
  for (let waited = 0; waited < 6000 && navigator.userActivation && navigator.userActivation.isActive; waited += 100) {
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

async function finishLoading() {
  unfinished.remove();
  if (document.readyState !== "complete") await new Promise((resolve) => addEventListener("load", resolve));
  await new Promise((resolve) => setTimeout(resolve));
}

/**
 * Makes each byte the character that windows-1252 has for it. A form that is sent in that
 * charset then has the same bytes as before, whatever charset they were in.
 * @param {string} bytes one in each character
 */
function asText(bytes) {
  const decoder = new TextDecoder("windows-1252");
  return bytes.replace(/[\x80-\x9f]+/g, (run) => decoder.decode(asArray(run)));
}

/** @param {string} bytes */
function asArray(bytes) {
  const array = new Uint8Array(bytes.length);
  for (let i = 0; i < bytes.length; i++) array[i] = bytes.charCodeAt(i);
  return array;
}

/**
 * @param {string} text
 * @param {string} separator
 * @returns {[string, string]} what is before the first separator, and what is after it
 */
function cut(text, separator) {
  const at = text.indexOf(separator);
  if (at < 0) throw new Error("no browser encodes a form like this");
  return [text.slice(0, at), text.slice(at + separator.length)];
}

/**
 * @param {string} pair
 * @returns {[string, string]}
 */
function readPair(pair) {
  /** @param {string} text */
  const decode = (text) => asText(unescape(text.replace(/\+/g, " ")));
  const [name, value] = cut(pair, "=");
  return [decode(name), decode(value)];
}

/**
 * @param {string} part of a multipart body, with the line breaks around it
 * @returns {[string, string | File]}
 */
function readPart(part) {
  const [head, content] = cut(part.slice(0, -2), "\r\n\r\n");
  // A name's quotes and line breaks are escaped, and can stay so.
  const match = /^\r\nContent-Disposition: form-data; name="([^"]*)"(?:; filename="([^"]*)"\r\nContent-Type: (.*))?$/.exec(asText(head));
  if (!match) throw new Error("no browser encodes a part like this");
  const [, name, filename, type] = match;
  return [name, filename === undefined ? asText(content) : new File([asArray(content)], filename, { type })];
}

/**
 * @param {string} contentType
 * @param {string} body
 * @returns {Form}
 */
function parseForm(contentType, body) {
  const [encoding] = contentType.split(";");
  switch (encoding) {
    case "application/x-www-form-urlencoded":
      return { encoding, entries: body ? body.split("&").map(readPair) : [] };
    case "multipart/form-data":
      return { encoding, entries: body.split("--" + cut(contentType, "boundary=")[1]).slice(1, -1).map(readPart) };
    case "text/plain": // Nothing in it is escaped, so one field can stand for all.
      return { encoding, entries: body ? [cut(asText(body.slice(0, -2)), "=")] : [] };
  }
  throw new Error("no form has the type " + encoding);
}

/** @returns {Promise<Form | undefined>} undefined if the page has no copy that this browser can send */
async function readForm() {
  if (document.readyState === "loading") await new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));
  const copy = document.getElementById("riskgate-form");
  if (!copy || !("FormDataEvent" in window)) return undefined;
  const { type, body } = /** @type {Record<string, string>} */ (copy.dataset);
  try {
    return parseForm(atob(type), atob(body));
  } catch (error) {
    console.warn("Riskgate:", error);
    return undefined;
  }
}

/**
 * The values never stand in fields, since browsers save those to the disk and fill them into other pages.
 * @param {Form} copy
 */
function buildForm({ encoding, entries }) {
  const form = document.createElement("form");
  Object.assign(form, { method: "post", action: location.href, enctype: encoding, acceptCharset: "windows-1252", hidden: true });
  // Chromium saves a request's body too, unless the form has a password. This one has no name, so it
  // is not sent, and it is gone before a password manager looks.
  const password = Object.assign(document.createElement("input"), { type: "password", value: "-", autocomplete: "one-time-code" });
  form.appendChild(password);
  form.addEventListener("formdata", ({ formData }) => {
    password.remove();
    for (const [name, value] of entries) formData.append(name, value);
  });
  return form;
}

// Keeps the parts marked data-live up to date. Nodes are changed in place, so the focus and the scroll position stay.
// A form that has been touched, or is marked data-keep, is left exactly as it is.
"use strict";

const PAUSE = 350;
const touched = new WeakSet();
let shown = '"none"';

document.addEventListener("input", (event) => event.target.form && touched.add(event.target.form));

const identity = (node) => `${node.nodeName} ${node.getAttribute?.("id") ?? ""} ${node.getAttribute?.("action") ?? ""}`;

function morph(old, fresh) {
  if (old.isEqualNode(fresh) || touched.has(old) || old.hasAttribute?.("data-keep")) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open") continue;
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    else if (old.getAttribute(name) !== fresh.getAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
  }
  const spare = new Map();
  for (const child of old.childNodes) {
    if (!spare.has(identity(child))) spare.set(identity(child), []);
    spare.get(identity(child)).push(child);
  }
  const pairs = [...fresh.childNodes].map((child) => [spare.get(identity(child))?.shift(), child]);
  for (const left of spare.values()) left.forEach((child) => child.remove());
  let next = old.firstChild;
  for (const [kept, child] of pairs) {
    // Moving a node would drop the focus, so the others move around the one that has it.
    if (kept && (kept === next || kept.contains(document.activeElement))) next = kept.nextSibling;
    else old.insertBefore(kept ?? child, next);
    if (kept) morph(kept, child);
  }
}

function warn(text) {
  const line = document.getElementById("connection");
  if (line.textContent !== text) line.textContent = text;
}

async function refresh() {
  const response = await fetch(location.href, {
    headers: { "If-None-Match": shown },
    signal: AbortSignal.timeout(15000),
  });
  if (response.status === 200) {
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const part of document.querySelectorAll("[data-live]")) morph(part, page.getElementById(part.id));
    shown = response.headers.get("ETag");
  }
  return response.status;
}

async function follow() {
  const status = document.hidden ? 304 : await refresh().catch(() => 503);
  const ended = [401, 403, 404].includes(status);
  if (ended) warn("Your session or your access to this page has ended, and it no longer updates. Load it again.");
  else warn(status < 400 ? "" : "The console does not answer, so this page may be out of date. Trying again.");
  if (!ended) setTimeout(follow, status < 400 ? PAUSE : 2000);
}

setTimeout(follow, PAUSE);

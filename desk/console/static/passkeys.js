// A form with a field named passkey is signed before it is sent. The console says what the device must do.
"use strict";

const bytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
const base64url = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const DEVICE_ERRORS = {
  NotAllowedError: "Your device did not sign: it was cancelled, took too long, or holds no passkey of yours.",
  InvalidStateError: "This device holds a passkey of yours already.",
};

async function askDevice({ create, get }) {
  if (!navigator.credentials) throw new Error("This browser offers passkeys only over https, or on localhost.");
  const publicKey = create ?? get;
  publicKey.challenge = bytes(publicKey.challenge);
  for (const each of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat())
    each.id = bytes(each.id);
  const { id, type, response } = await navigator.credentials[create ? "create" : "get"]({ publicKey });
  const parts = ["clientDataJSON", ...(create ? ["attestationObject"] : ["authenticatorData", "signature"])];
  return { id, rawId: id, type, response: Object.fromEntries(parts.map((part) => [part, base64url(response[part])])) };
}

async function sign(form, submitter) {
  const body = new FormData(form);
  if (submitter?.name) body.set(submitter.name, submitter.value);
  const headers = { Accept: "application/json" };
  const answer = await fetch(`${form.getAttribute("action")}/challenge`, { method: "POST", body, headers });
  if (answer.status === 204) return "";
  const asked = await answer.json().catch(() => ({ detail: "The console did not answer. Load the page again." }));
  if (!answer.ok || asked.detail) throw new Error(asked.detail);
  return JSON.stringify({ document: asked.document, credential: await askDevice(asked) });
}

let signed = null;

document.addEventListener("submit", async (event) => {
  const form = event.target;
  const { passkey, by_passkey: wanted } = form.elements;
  if (!passkey || form === signed) return;
  passkey.value = "";
  if (wanted && !wanted.checked) return;
  event.preventDefault();
  // A form that has had input is left alone by the page's updates.
  passkey.dispatchEvent(new Event("input", { bubbles: true }));
  const problem = form.querySelector(".passkey-problem");
  try {
    passkey.value = await sign(form, event.submitter);
    signed = form;
    form.requestSubmit(event.submitter);
  } catch (error) {
    problem.textContent = `Nothing was sent. ${DEVICE_ERRORS[error.name] ?? error.message}`;
    problem.hidden = false;
  } finally {
    signed = null;
  }
});

// Talking to the service. Paths are relative, so the dashboard also works under a proxy's prefix.

const KEY_ITEM = "qrep-api-key";
const RETRY_MS = 2000;

/**
 * Emits "unauthorized" when the service wants a key, "key" when the user has set one, and "refused"
 * when the service will not serve this page at all, as behind a proxy that is set up wrongly.
 */
export const access = new EventTarget();

export const storedKey = () => sessionStorage.getItem(KEY_ITEM) ?? localStorage.getItem(KEY_ITEM);
export const keyIsRemembered = () => localStorage.getItem(KEY_ITEM) !== null;

export function storeKey(key, remember) {
  sessionStorage.removeItem(KEY_ITEM);
  localStorage.removeItem(KEY_ITEM);
  if (key) (remember ? localStorage : sessionStorage).setItem(KEY_ITEM, key);
  access.dispatchEvent(new Event("key"));
}

export class ApiError extends Error {
  constructor(status, { detail, title, errors }) {
    super(detail ?? title ?? `The service answered ${status}.`);
    Object.assign(this, { status, detail: this.message, errors });
  }
}

/** `fetch` with the key. Throws ApiError, with the service's explanation, unless all went well. */
export async function request(path, { headers, ...init } = {}) {
  const key = storedKey();
  const authorization = key ? { Authorization: `Bearer ${key}` } : {};
  let response;
  try {
    response = await fetch(path, { ...init, headers: { ...headers, ...authorization } });
  } catch (error) {
    init.signal?.throwIfAborted();
    throw new ApiError(0, { detail: "The service cannot be reached." });
  }
  if (response.ok) return response;
  if (response.status === 401 && key === storedKey()) {
    access.dispatchEvent(new Event("unauthorized"));
  }
  const error = new ApiError(response.status, await response.json().catch(() => ({})));
  if (response.status === 403) access.dispatchEvent(new ErrorEvent("refused", { error }));
  throw error;
}

export const json = async (path, init) => (await request(path, init)).json();

/** Server-sent events as [name, data]. EventSource would do, but it cannot send a key. */
export async function* events(path, signal) {
  const response = await request(path, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    const messages = (unread + chunk.value).split(/\r?\n\r?\n/);
    unread = messages.pop();
    for (const message of messages) {
      const field = (name) => message.match(new RegExp(`(?:^|\n)${name}: ?([^\r\n]*)`))?.[1];
      if (field("data")) yield [field("event"), JSON.parse(field("data"))];
    }
  }
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Run `step` until it returns true. Outages are reported and outlasted; a refusal ends it. */
export async function persist(step, report, signal) {
  while (!signal.aborted) {
    try {
      if (await step()) return;
    } catch (error) {
      if (signal.aborted) return;
      report(error);
      if (error.status >= 400 && error.status < 500 && error.status !== 429) return;
      await sleep(RETRY_MS);
    }
  }
}

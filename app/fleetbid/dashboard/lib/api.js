// The public API. Addresses are relative, so the page also works under a proxy's prefix.

import { query } from "./address.js";
import { h } from "./dom.js";

const KEY = "fleetbid-key";
const RECONNECT_MS = 2000;

export class ApiError extends Error {
  constructor(status, problem) {
    super(problem.detail);
    Object.assign(this, { status, problem });
  }
}

export const storedKey = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export function storeKey(key, lasting) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY);
  if (key) (lasting ? localStorage : sessionStorage).setItem(KEY, key);
}

/** A path from its parts, any of which may be a user's name. */
export const path = (...parts) => `v1/${parts.map(encodeURIComponent).join("/")}`;

async function send(address, { headers = {}, key = storedKey(), ...options } = {}) {
  if (key) headers.Authorization = `Bearer ${key}`;
  const answer = await fetch(address, { headers, ...options }).catch((error) => {
    if (options.signal?.aborted) throw error;
    throw new ApiError(0, {
      detail: "The service does not answer. Check that fleetbid serve is running.",
    });
  });
  if (answer.ok) return answer;
  const unexplained = { detail: `The service answered ${answer.status}. Try again soon.` };
  throw new ApiError(answer.status, await answer.json().catch(() => unexplained));
}

export const get = async (address, values, key) =>
  (await send(address + query(values), { key })).json();

async function write(method, address, body) {
  const headers = { "Content-Type": "application/json" };
  return (await send(address, { method, headers, body: JSON.stringify(body) })).json();
}

export const post = (address, body) => write("POST", address, body);
export const put = (address, body) => write("PUT", address, body);
export const remove = (address, values) => send(address + query(values), { method: "DELETE" });

export async function upload(address, file, values) {
  const headers = { "Content-Type": "application/octet-stream" };
  return (await send(address + query(values), { method: "POST", headers, body: file })).json();
}

/** Every fleet, market or station. */
export async function listAll(...parts) {
  let page = await get(path(...parts), { limit: 1000 });
  const items = [...page.items];
  while (page.next) {
    page = await get(page.next.slice(1));
    items.push(...page.items);
  }
  return items;
}

/** A plain link cannot carry the key, so the file is fetched and then handed to the browser. */
export async function download(address, values, name) {
  const answer = await send(address + query(values));
  const extension = answer.headers.get("Content-Type").includes("csv") ? "csv" : "json";
  const href = URL.createObjectURL(await answer.blob());
  h("a", { href, download: `${name}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const isUnderWay = (run) => run.status === "queued" || run.status === "running";

/** The run at each change, until it ends. It outlasts a restart of the service. */
export async function* follow(id, signal) {
  while (!signal.aborted) {
    try {
      for await (const run of events(await send(path("runs", id, "events"), { signal }))) {
        yield run;
        if (!isUnderWay(run)) return;
      }
    } catch (error) {
      if (error.status >= 400 && error.status < 500) throw error;
    }
    await new Promise((resume) => setTimeout(resume, RECONNECT_MS));
  }
}

// EventSource cannot send a key either.
async function* events(answer) {
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const messages = (rest + read.value).split("\n\n");
    rest = messages.pop();
    for (const text of messages) if (text.startsWith("data:")) yield JSON.parse(text.slice(5));
  }
}

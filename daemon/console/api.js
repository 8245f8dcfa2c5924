// Calls to the daemon.

import { plain } from "./plain.js";

const PATIENCE_MS = 60_000;
/** A scan is answered only when it has ended. */
export const SCAN_PATIENCE_MS = 24 * 3_600_000;
const MAX_UPLOAD_MIB = 128;
/** The name under which the designer sends its job. */
export const DESIGN_FILE = "design.toml";

export class Refusal extends Error {
  /** @param {string} message @param {number} status @param {string | null} key @param {number} line In the job file, or 0. */
  constructor(message, status, key, line = 0) {
    super(message);
    this.status = status;
    this.key = key;
    this.line = line;
  }
}

/** Kept for this tab only. @param {string} token */
export function setToken(token) {
  sessionStorage.setItem("token", token.trim());
}

/** @param {string} path @param {object} [body] @param {number} [patienceMs] */
export async function send(path, body, patienceMs = PATIENCE_MS) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token ? { Authorization: `Bearer ${token}` } : {}) };
  const request = { headers, signal: AbortSignal.timeout(patienceMs) };
  const response = await fetch(`api/${path}`, body ? { ...request, method: "POST", body: JSON.stringify(body) } : request)
    .catch(() => Promise.reject(new Refusal("The daemon did not answer.", 0, null)));
  if (response.ok) return response;
  // A wrong token is forgotten, or every poll would put it in the daemon's log.
  if (response.status === 401 && token === sessionStorage.getItem("token")) sessionStorage.removeItem("token");
  const { error, file, line, key } = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(plain(error), response.status, key, file === DESIGN_FILE ? line ?? 0 : 0);
}

/** @param {string} path @param {object} [body] @param {number} [patienceMs] */
export async function call(path, body, patienceMs) {
  return (await send(path, body, patienceMs)).json();
}

/** @param {string} method @param {object} [request] */
export const rpc = (method, request = {}) => call(`rpc/${method}`, request);

/** The newest `count` of a list. @param {string} name @param {number} count */
export async function list(name, count) {
  const rows = [];
  let page_token = "";
  do {
    const page = await rpc(`list_${name}`, { page_size: count - rows.length, page_token });
    rows.push(...page[name]);
    page_token = page.next_page_token;
  } while (page_token && rows.length < count);
  return { rows, more: page_token !== "" };
}

/** Files as the daemon takes them. Too much is refused before any is read. @param {File[]} files @returns {Promise<Upload[]>} */
export async function uploads(...files) {
  if (files.reduce((sum, file) => sum + file.size, 0) > MAX_UPLOAD_MIB << 20) {
    throw new Error(`That is more than ${MAX_UPLOAD_MIB} MiB. Choose a smaller file, or split the job.`);
  }
  return Promise.all(files.map((file) => new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, base64: String(reader.result).split(",")[1] ?? "" });
    reader.onerror = () => reject(new Error(`${file.name} cannot be read. If it has changed, choose it again.`));
    reader.readAsDataURL(file);
  })));
}

/** With it, a second press, or a retry after a lost answer, gives the same job. */
export const freshKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

// Asks the service, and turns any failure into an error whose message a page can show.

const API_PREFIX = "/api/v1";

// The pages' words for the API's field names. They come from service/words.py.
const { pattern, phrases } = JSON.parse(document.body.dataset.fieldWords);

/** An error whose `fields` name the inputs that are at fault. `status` is the HTTP status. */
export class InputError extends Error {
  constructor(message, fields = [], status = null) {
    super(message);
    this.fields = fields;
    this.status = status;
  }
}

function withoutFieldNames(message) {
  return message.replace(new RegExp(pattern, "g"), (name) => phrases[name]);
}

/** Return the error that a failed response stands for. Its body may not be JSON. */
async function errorOf(response) {
  const body = await response.json().catch(() => ({}));
  const faults = body.detail ?? [];
  const messages = faults.map((fault) => withoutFieldNames(fault.msg));
  const fields = faults.flatMap((fault) => fault.loc);
  return new InputError(messages.join("\n") || response.statusText, fields, response.status);
}

/** Fetch a path of this service. Return the response if it is a success, and otherwise throw. */
export async function ask(path, options = {}) {
  let response;
  try {
    // A relative address would inherit any password in the page's own, which fetch refuses.
    response = await fetch(new URL(path, location.origin), options);
  } catch {
    throw new Error("The service does not answer. Check that it is running, then try again.");
  }
  // The session has ended, so this page's address now gives the form on which to sign in.
  if (response.status === 401) location.reload();
  if (!response.ok) throw await errorOf(response);
  return response;
}

/** Call a route of the API, and return the JSON of its answer, if it has any. */
export async function callApi(method, path, options = {}) {
  const response = await ask(API_PREFIX + path, { method, ...options });
  return response.status === 204 ? null : response.json();
}

/** Fetch the page that is shown anew, with any further fields in its query, as a document. */
export async function fetchAgain(fields = {}) {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(fields)) query.set(name, value);
  const response = await ask(`${location.pathname}?${query}`);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

/** Open a stream of the API's server-sent events. */
export function openEvents(path) {
  return new EventSource(new URL(API_PREFIX + path, location.origin));
}

/** Tells the latest of several requests from earlier ones, whose answers may arrive after it. */
export class LatestRequest {
  #count = 0;

  /** Note a new request, and return a function that says whether it is still the latest. */
  start() {
    this.#count += 1;
    const own = this.#count;
    return () => own === this.#count;
  }
}

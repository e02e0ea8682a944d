// Reads the form for a new sweep as a request to the API. Values stay text, for the API to check.
import { InputError } from "./api.js";

/** Such as `1..1e4` or `0.1..0.9 linear`. */
const RANGE = /^(?<low>\S+?)\s*\.\.\s*(?<high>\S+)(?:\s+(?<scale>log|linear))?$/i;

/** What parts a parameter's values from their condition, as in `fr, pr when method=cg`. */
const WHEN = /(?:^|\s)when\s/i;

const CHECKBOXES = ["reuse", "ignore_bounds", "history", "keep_output"];

/** Return a form's input. `form[name]` will not do: a name may be a property of the form too. */
export function inputNamed(form, name) {
  return form.querySelector(`[name=${name}]`);
}

export function isSearch(form) {
  return new FormData(form).get("mode") === "search";
}

export function chosenVariants(form) {
  return new FormData(form).getAll("variant");
}

/** Return the request that the form describes, or throw if it cannot describe one. */
export function readRequest(form) {
  const variants = chosenVariants(form);
  if (!variants.length) throw new Error("Choose at least one variant.");

  const request = { parameters: {}, search: isSearch(form) ? { ranges: {} } : null };
  addPlainFields(request, form);
  request.variant = variants;
  if (request.problem_set) {
    delete request.problems;
  } else {
    request.problems ??= "";
  }
  for (const name of CHECKBOXES) request[name] = inputNamed(form, name).checked;
  for (const input of form.querySelectorAll("label:not([hidden]) > [data-parameter]")) {
    addParameter(request, input.dataset.parameter, input.value);
  }
  if (request.forbidden) {
    const lines = request.forbidden.split("\n").filter((line) => line.trim());
    request.forbidden = lines.map((line) => readClause(line, "forbidden"));
  }
  return request;
}

/** Add each filled input under its own name. One named `search.budget` goes into the search. */
function addPlainFields(request, form) {
  for (const [name, typed] of new FormData(form)) {
    const value = typed.trim();
    const [outer, inner] = name.split(".");
    if (!value || outer === "mode" || outer === "parameters") continue;
    if (!inner) {
      request[name] = value;
    } else if (request.search) {
      request.search[inner] = value;
    }
  }
}

/** Return a condition such as `method=cg,lbfgs rule=wolfe`, which was typed into this field. */
function readClause(typed, field) {
  const terms = typed.trim().split(/\s+(?:and\s+)?(?=[^\s=,]+\s*=)/i);
  const pairs = terms.map((term) => term.split("=").map((part) => part.trim()));
  if (pairs.some((pair) => pair.length !== 2 || pair.includes(""))) {
    throw new InputError(`${field}: write a condition as method=cg,lbfgs rule=wolfe.`, [field]);
  }
  return Object.fromEntries(pairs.map(([name, values]) => [name, values.split(/\s*,\s*/)]));
}

/** Add what was typed for a solver's parameter: a range, several values or one, and any `when`. */
function addParameter(request, name, text) {
  const [typed, ...conditions] = text.split(WHEN);
  const when = conditions.length ? readClause(conditions.join(" "), name) : undefined;
  const range = typed.trim().match(RANGE)?.groups;
  const values = typed.split(/[\s,;]+/).filter(Boolean);
  if (range) {
    if (!request.search) throw new InputError(`${name}: a range needs “Search ranges”.`, [name]);
    const usualScale = Number(range.low) > 0 ? "log" : "linear";
    const scale = range.scale ?? usualScale;
    request.search.ranges[name] = { low: range.low, high: range.high, scale, when };
  } else if (request.search && values.length > 1) {
    request.search.ranges[name] = { choices: values, when };
  } else if (when) {
    request.parameters[name] = { choices: values, when };
  } else if (values.length) {
    request.parameters[name] = values;
  }
}

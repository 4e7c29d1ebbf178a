// The API reference at /docs, drawn from openapi.json.

/** @import { Body, Field, Route, Schema } from "./openapi.js" */
import { find, link, make, showStatus, table } from "./dom.js";
import * as openapi from "./openapi.js";

const BASE = new URL(".", document.baseURI).href;
const BROWSER_EXAMPLE = `const response = await fetch("${BASE}v1/identify", {
  method: "POST",
  headers: { Authorization: \`Bearer \${token}\` },
  body: file,
});
const { matches, error } = await response.json();`;

/**
 * @param {string} text In which backticks mark code.
 * @returns {(Node | string)[]}
 */
function prose(text = "") {
  return text.split("`").map((part, at) => (at % 2 ? make("code", "", part) : part));
}

/**
 * @param {Field[]} fields
 * @param {string} prefix
 * @returns {(Node | string)[][]} A row for each field, and for each field inside it.
 */
function fieldRows(fields, prefix = "") {
  return fields.flatMap(({ name, schema, required }) => {
    const type = [schema.type ?? []].flat().join(" or ") + (required ? "" : ", optional");
    const notes = [
      schema.description,
      schema.enum && `One of \`${schema.enum.join("`, `")}\`.`,
      Number.isSafeInteger(schema.maximum) && `From ${schema.minimum} to ${schema.maximum}.`,
      "default" in schema && `The default is \`${schema.default}\`.`,
    ];
    const row = [
      make("span", "", make("code", "", prefix + name), make("small", "", type)),
      make("span", "", ...prose(notes.filter(Boolean).join(" "))),
    ];
    return [row, ...fieldRows(openapi.fields(schema), `${prefix}${name}${schema.items ? "[]" : ""}.`)];
  });
}

/**
 * @param {string} label
 * @param {Schema | undefined} schema
 * @returns {HTMLElement[]}
 */
function fieldList(label, schema) {
  const rows = fieldRows(openapi.fields(schema ?? {}));
  return rows.length ? [make("details", "", make("summary", "", label), table(["Field", "Meaning"], rows))] : [];
}

/**
 * @param {Body} response
 * @returns {HTMLElement[]}
 */
function responseExample({ content }) {
  const schema = content?.["application/json"]?.schema;
  if (!schema || !openapi.fields(schema).length) return [];
  return [make("pre", "response", JSON.stringify(openapi.example(schema), null, 2)), ...fieldList("Response fields", schema)];
}

/**
 * @param {Route} route
 * @returns {HTMLElement}
 */
function signature({ method, path }) {
  return make("span", "", make("span", "method", method), " ", make("code", "", path));
}

/**
 * @param {Route} route
 * @returns {HTMLElement}
 */
function article(route) {
  const token = openapi.token(route);
  const parameters = fieldRows(openapi.parameters(route));
  const responses = Object.entries(route.responses).filter(([status]) => status !== "default");
  const about = [`${route.summary}.`, route.description];
  const element = make(
    "article",
    "card",
    make("h3", "", signature(route)),
    make("p", "", ...prose(about.filter(Boolean).join(" "))),
    token && make("p", "quiet", `Needs the ${token} token.`),
    parameters.length ? table(["Parameter", "Meaning"], parameters) : "",
    make("h4", "", "Request"),
    route.requestBody?.description ? make("p", "", ...prose(route.requestBody.description)) : "",
    make("pre", "request", openapi.exampleRequest(route, BASE)),
    ...fieldList("Body fields", Object.values(route.requestBody?.content ?? {})[0]?.schema),
    make("h4", "", "Response"),
    ...responses.map(([status, { description }]) => make("p", "", make("strong", "", status), " ", ...prose(description))),
    ...responseExample(responses[0][1]),
  );
  element.id = route.operationId;
  return element;
}

async function show() {
  const response = await fetch("openapi.json");
  if (!response.ok) throw new Error(`The server answered ${response.status}.`);
  const { info, paths } = openapi.parse(await response.text());
  const routes = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
  );
  const group = (/** @type {Route} */ route) => route.tags?.[0] ?? "Other";
  for (const name of new Set(routes.map(group))) {
    const members = routes.filter((route) => group(route) === name);
    const links = members.map((route) => link(`#${route.operationId}`, signature(route), make("span", "quiet", route.summary)));
    find("contents", HTMLElement).append(make("h2", "", name), ...links);
    find("routes", HTMLElement).append(make("h2", "", name), ...members.map(article));
  }
  find("description", HTMLElement).append(...prose(info.description));
  find("errors", HTMLElement).append(...responseExample(routes[0].responses.default));
  // The browser looked for the target before it existed.
  document.getElementById(location.hash.slice(1))?.scrollIntoView();
}

find("browser-example", HTMLElement).textContent = BROWSER_EXAMPLE;
show().catch((error) => showStatus(find("error", HTMLElement), error));

// Reads an OpenAPI description, and makes examples from its schemas.

/**
 * @typedef {{type?: string | string[], description?: string, format?: string, examples?: unknown[],
 *   default?: unknown, const?: unknown, enum?: unknown[], minimum?: number, maximum?: number,
 *   required?: string[], properties?: Record<string, Schema>, items?: Schema,
 *   anyOf?: Schema[], oneOf?: Schema[], allOf?: Schema[]}} Schema
 * @typedef {{name: string, in: string, required?: boolean, description?: string, schema: Schema}} Parameter
 * @typedef {{description?: string, content?: Record<string, {schema?: Schema}>}} Body
 * @typedef {{operationId: string, summary: string, description?: string, tags?: string[],
 *   security: Record<string, unknown>[], parameters?: Parameter[], requestBody?: Body,
 *   responses: Record<string, Body>}} Operation
 * @typedef {Operation & {method: string, path: string}} Route
 * @typedef {{info: {description: string}, paths: Record<string, Record<string, Operation>>}} Description
 * @typedef {{name: string, schema: Schema, required: boolean}} Field
 */

/** @type {Record<string, unknown>} */
const PLACEHOLDERS = { string: "…", integer: 1, number: 1, boolean: true };

/**
 * Replaces every `$ref` by what it refers to. No schema of earmark's contains itself.
 * @param {string} text
 * @returns {Description}
 */
export function parse(text) {
  const root = JSON.parse(text);
  /** @type {(key: string, value: {$ref?: string} | null) => unknown} */
  const resolve = (_, value) => {
    if (!value?.$ref) return value;
    const { $ref, ...rest } = value;
    const target = $ref.split("/").slice(1).reduce((parent, name) => parent[name], root);
    return { ...JSON.parse(JSON.stringify(target), resolve), ...rest };
  };
  return JSON.parse(text, resolve);
}

/**
 * Merges the parts of an `allOf`, and takes the first of several alternatives.
 * @param {Schema} schema
 * @returns {Schema}
 */
function flatten({ allOf, anyOf, oneOf, ...own }) {
  const parts = allOf ?? (anyOf ?? oneOf ?? []).slice(0, 1);
  return [...parts.map(flatten), own].reduce((merged, part) => ({
    ...merged,
    ...part,
    properties: { ...merged.properties, ...part.properties },
    required: [...(merged.required ?? []), ...(part.required ?? [])],
  }));
}

/**
 * @param {Schema} schema
 * @returns {Field[]} The properties of an object, or of an array's items.
 */
export function fields(schema) {
  const { properties = {}, required = [] } = flatten(schema.items ?? schema);
  return Object.entries(properties).map(([name, each]) => ({ name, schema: flatten(each), required: required.includes(name) }));
}

/**
 * @param {Route} route
 * @returns {Field[]} An object in a query stands for its properties.
 */
export function parameters({ parameters = [] }) {
  return parameters.flatMap(({ name, description, schema, required = false }) =>
    schema.properties ? fields(schema) : [{ name, schema: { description, ...schema }, required }],
  );
}

/**
 * Examples show a field if it is required or has an example of its own.
 * @param {Field[]} all
 * @returns {[string, unknown][]}
 */
function exampleEntries(all) {
  const shown = all.filter(({ schema, required }) => required || schema.examples);
  return shown.map(({ name, schema }) => [name, example(schema)]);
}

/**
 * @param {Schema} original
 * @returns {unknown}
 */
export function example(original) {
  const schema = flatten(original);
  if (schema.examples) return schema.examples[0];
  const [type = "object", otherType] = [schema.type].flat();
  if (type === "string" && otherType === "null") return null;
  if (type === "array") return [example(schema.items ?? {})];
  const simple = schema.const ?? schema.default ?? schema.enum?.[0] ?? PLACEHOLDERS[type];
  return simple ?? Object.fromEntries(exampleEntries(fields(schema)));
}

/**
 * @param {Route} route
 * @returns {string} Such as "write" or "read or client", or "" if it needs no token.
 */
export function token({ security }) {
  return security.flatMap(Object.keys).map((scheme) => scheme.replace("Token", "")).join(" or ");
}

/**
 * A curl command that calls the route, or JavaScript for a WebSocket.
 * @param {Route} route
 * @param {string} base The server's URL, ending in a slash.
 * @returns {string}
 */
export function exampleRequest(route, base) {
  const quote = (/** @type {unknown} */ text) => `'${String(text).replaceAll("'", "'\\''")}'`;
  const form = (/** @type {Field[]} */ all) => new URLSearchParams(exampleEntries(all).map(([name, value]) => [name, String(value)]));
  const query = form(parameters(route));
  const path = route.path.slice(1).replace(/\{(\w+)\}/g, (_, name) => {
    const value = query.get(name) ?? "";
    query.delete(name);
    return encodeURIComponent(value);
  });
  const url = `${base}${path}${query.size ? "?" : ""}${query}`;
  const authorization = token(route) ? ['-H "Authorization: Bearer $TOKEN"'] : [];
  if (route.responses[101]) {
    return [
      `const socket = new WebSocket("${url.replace("http", "ws")}", ["earmark", "earmark.token." + base64Token]);`,
      `socket.onopen = () => [samples, "end"].forEach((message) => socket.send(message));`,
      "socket.onmessage = ({ data }) => show(JSON.parse(data));",
    ].join("\n");
  }

  const [type, { schema = {} } = {}] = Object.entries(route.requestBody?.content ?? {})[0] ?? [];
  /** @type {Record<string, () => string[]>} */
  const bodies = {
    "application/json": () => [`-H 'Content-Type: ${type}'`, `-d ${quote(JSON.stringify(example(schema)))}`],
    "application/x-www-form-urlencoded": () => [`-d ${quote(form(fields(schema)))}`],
    "text/csv": () => ["--data-binary @sheet.csv"],
    "application/octet-stream": () => [`--data-binary @${route.requestBody?.content?.["multipart/form-data"] ? "clip.mp3" : "query.emfp"}`],
  };
  const method = route.method === "GET" ? "" : `-X ${route.method} `;
  const output = Object.keys(route.responses[200]?.content ?? {})[0]?.startsWith("audio/") ? ["-OJ"] : [];
  return [`curl ${method}${quote(url)}`, ...authorization, ...(bodies[type]?.() ?? []), ...output].join(" \\\n  ");
}

import { readFileSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const web = (name: string): string =>
  fileURLToPath(new URL(`../client/web/${name}`, import.meta.url));
const bundle = buildSync({
  entryPoints: [web("page.ts")],
  bundle: true,
  format: "esm",
  write: false,
});
const files = new Map([
  ["/", { type: "text/html", body: readFileSync(web("index.html"), "utf8") }],
  ["/style.css", { type: "text/css", body: readFileSync(web("style.css"), "utf8") }],
  ["/page.js", { type: "text/javascript", body: bundle.outputFiles[0]?.text }],
]);

export function servePage(request: IncomingMessage, response: ServerResponse): void {
  const file = files.get(request.url?.split("?")[0] ?? "");
  response.writeHead(file ? 200 : 404, {
    "content-type": `${file?.type ?? "text/plain"}; charset=utf-8`,
    // sockpack needs no 'unsafe-eval'.
    "content-security-policy": "default-src 'self'; img-src blob: data:",
  });
  response.end(file?.body ?? "Not found");
}

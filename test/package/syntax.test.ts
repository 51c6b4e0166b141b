// The manual states these levels. Raising one breaks the builds and browsers that stop at it.
import { readdirSync, readFileSync } from "node:fs";
import { parse } from "acorn";
import { expect, test } from "vitest";

const scriptsIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((path) => path.endsWith(".js"))
    .map((path) => `${folder}/${path}`);

test.each([
  ["dist/legacy", 2019, "module", scriptsIn("dist/legacy")],
  ["dist/esm", 2021, "module", scriptsIn("dist/esm").filter((path) => !path.endsWith("/bin.js"))],
  ["dist/cjs", 2021, "script", scriptsIn("dist/cjs")],
  ["the script-tag file", 2021, "script", ["dist/sockpack.min.js"]],
  ["the page's module", 2021, "module", ["dist/sockpack.esm.min.js"]],
])("%s is ES%i", (_, ecmaVersion, sourceType, files) => {
  expect(files).not.toEqual([]);
  for (const file of files) {
    const onToken = [];
    const source = readFileSync(file, "utf8");
    expect(() => parse(source, { ecmaVersion, sourceType, onToken }), file).not.toThrow();
    // Lookbehind is ES2018, but Safari before 16.4 refuses the whole file for it.
    const patterns = onToken.flatMap(({ value }) => value?.pattern ?? []);
    expect(
      patterns.filter((pattern) => /\(\?<[=!]/.test(pattern)),
      file,
    ).toEqual([]);
  }
});

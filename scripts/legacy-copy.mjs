// dist/legacy is what a browser can load of dist/esm, lowered to ES2019. webpack 4 parses no `??` and
// reads no `exports`, so `module` and `browser` in package.json lead it here. Lowered code is larger,
// and this way no other bundler pays for it.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { buildSync, transformSync } from "esbuild";

/** The files that the entries import, for Node or after the browser's swaps. */
function filesBehind(entryPoints) {
  const options = { bundle: true, packages: "external", outdir: ".", write: false, metafile: true };
  const inputsOn = (platform) => buildSync({ entryPoints, platform, ...options }).metafile.inputs;
  return Object.keys({ ...inputsOn("node"), ...inputsOn("browser") });
}

function lower(source) {
  const { code } = transformSync(source, { target: "es2019", charset: "utf8" });
  // esbuild turns `18n` into a call, which would halve the speed of a hash. So each is made once,
  // in a way that still lets the file load where there is no BigInt.
  const constants = new Set();
  const body = code.replace(/(?:\/\* @__PURE__ \*\/ )?BigInt\("(\d+)"\)/g, (_, digits) => {
    constants.add(
      `const BIGINT_${digits} = typeof BigInt === "function" && BigInt("${digits}");\n`,
    );
    return `BIGINT_${digits}`;
  });
  return [...constants, body].join("");
}

export function buildLegacyCopy({ module, browser }) {
  const entries = [module, ...Object.values(browser)].map((path) => path.replace("legacy", "esm"));
  for (const file of filesBehind(entries)) {
    const copy = file.replace("esm", "legacy");
    mkdirSync(dirname(copy), { recursive: true });
    writeFileSync(copy, lower(readFileSync(file, "utf8")));
  }
  copyFileSync("dist/esm/package.json", "dist/legacy/package.json");
}

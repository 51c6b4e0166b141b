// npm run bench -- [all | section ...]
// Each section prints its tables. Those of docs/performance.md run by default, and rewrite it between their markers.
import { readFileSync, writeFileSync } from "node:fs";
import { sections as further } from "./sections/further.mjs";
import { sections as manual } from "./sections/manual.mjs";

const PAGE = "docs/performance.md";
const sections = { ...manual, ...further };

const given = process.argv.slice(2);
const chosen =
  given[0] === "all" ? Object.keys(sections) : given.length > 0 ? given : Object.keys(manual);
const unknown = chosen.find((name) => !Object.hasOwn(sections, name));
if (unknown) {
  console.error(
    `There is no section ${JSON.stringify(unknown)}. They are: ${Object.keys(sections).join(", ")}`,
  );
  process.exit(2);
}
for (const name of chosen) {
  try {
    const text = (await sections[name]()).join("\n\n");
    console.log(`\n\n## ${name}\n\n${text}\n`);
    const markers = new RegExp(`(<!-- ${name} -->\n)[^]*?(<!-- /${name} -->)`);
    writeFileSync(
      PAGE,
      readFileSync(PAGE, "utf8").replace(markers, (_, open, close) => `${open}${text}\n${close}`),
    );
  } catch (error) {
    // The cluster section needs redis-server, and the browser section Chromium.
    console.error(`\nThe ${name} section failed, and changes no figure: ${error.message}`);
    process.exitCode = 1;
  }
}
process.exit();

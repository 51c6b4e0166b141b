// Keeps `prepare` out of the tarball's package.json. An install from git needs it, as npm runs no
// `prepack` there. In a tarball it never runs, yet npm 11 warns of it as an install script.
import { readFileSync, writeFileSync } from "node:fs";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
// It is the last of the scripts, so the file comes back as it was.
manifest.scripts.prepare = process.argv[2] === "restore" ? "npm run build" : undefined;
writeFileSync("package.json", `${JSON.stringify(manifest, null, 2)}\n`);

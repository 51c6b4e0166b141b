// A shell in a web terminal, in boardgame.io's source tree. Each key is echoed alone, and a command's
// output comes in the pieces that a pseudo-terminal gives.
import { dirname } from "node:path";
import { filesIn, text } from "../real.mjs";
import { chance } from "./chance.mjs";

const ROOT = "boardgame.io/src/";
const PIECE = 4096;
const SCREEN = 40;

const coloured = (code, words) => `\x1b[${code}m${words}\x1b[0m`;
const numbered = (line, at) => `${coloured(32, at + 1)}:${line}`;

export function* terminal(seed) {
  const { next, int, pick } = chance(seed);
  const paths = filesIn(ROOT, ".ts", { recursive: true }).map((path) => path.slice(ROOT.length));
  const linesOf = (path) => text(ROOT + path).split("\n");

  /** Each gives what is typed, and the lines that it prints. Tab completes a path in one piece. */
  const commands = [
    (path) => [[..."cat ", path], linesOf(path)],
    (path) => [[..."tail -40 ", path], linesOf(path).slice(-SCREEN)],
    (path) => [
      [..."wc -l ", `${dirname(path)}/`, ..."*.ts"],
      paths
        .filter((other) => dirname(other) === dirname(path))
        .map((other) => `${String(linesOf(other).length).padStart(6)} ${other}`),
    ],
    (path) => {
      const word = pick(text(ROOT + path).match(/[a-z]{6,}/gi));
      const found = paths.flatMap((other) =>
        linesOf(other).flatMap((line, at) =>
          line.includes(word)
            ? `${coloured(35, other)}:${numbered(line.replaceAll(word, coloured("01;31", word)), at)}`
            : [],
        ),
      );
      return [[...`grep -rn ${word} | head -40`], found.slice(0, SCREEN)];
    },
  ];

  for (;;) {
    yield ["output", `${coloured("01;32", "dev@build")}:${coloured("01;34", `~/${ROOT}`)}$ `];
    const [keys, lines] = pick(commands)(pick(paths));
    for (const key of [...keys, "\r\n"]) yield ["output", key];
    const output = `${lines.join("\r\n")}\r\n`;
    for (let from = 0, to; from < output.length; from = to) {
      to = from + (next() < 0.5 ? PIECE : 1 + int(PIECE));
      yield ["output", output.slice(from, to)];
    }
  }
}

/** An estimate as bars. */
import { counted, escapeControls, quoted } from "../../inspect/quoting.js";
import type { Notes } from "../capture/capture.js";
import { type Estimate, type EventSizes, type Sizes, sumOf } from "./estimate.js";
import { bytesText, percent, verdictOn } from "./verdict.js";

const MOST_EVENTS = 12;
const LABELS = {
  json: "JSON",
  deflate: "JSON + deflate",
  sockpack: "sockpack",
  upstream: "+ upstream",
};
/** The columns of a row beside its bar. */
const ROW_WIDTH = 38;
const SHORTEST_BAR = 4;
const LONGEST_BAR = 50;
const EIGHTHS = ["", ..."▏▎▍▌▋▊▉"];

export function renderEstimate(
  estimate: Estimate,
  readAs: string,
  notes: Notes,
  columns: number,
): string {
  const { total, events, sent, connections } = estimate;
  const width = Math.max(Math.min(columns - ROW_WIDTH, LONGEST_BAR), SHORTEST_BAR);
  const group = (name: string, rows: EventSizes[]): string[] => {
    const sizes = sumOf(rows);
    const share =
      rows === events || rows === sent.events
        ? ""
        : `, ${percent(sizes.json / total.json)} of all JSON`;
    const messages = rows.reduce((sum, row) => sum + row.messages, 0);
    return [`${name}: ${counted(messages, "message")}${share}`, ...bars(sizes, width)];
  };
  const shown = events.length > MOST_EVENTS + 1 ? MOST_EVENTS : events.length;
  const others = events.slice(shown);
  const sections = [
    [`Read as ${readAs}: what ${counted(connections, "connection")} received`],
    ...events
      .slice(0, shown)
      .map((row) => group(row.event === null ? "(acks)" : quoted(row.event), [row])),
    others.length > 0 ? group(`${others.length} other events, which --json lists`, others) : [],
    events.length > 0 ? group("Total", events) : [],
    sent.events.length > 0 ? group("What the clients sent", sent.events) : [],
    notes.texts.flatMap((note) => wrapped(`Note: ${note}`, columns)),
    wrapped(verdictOn(estimate, notes.hasLosses).join(" "), columns),
  ];
  const texts = sections.filter((lines) => lines.length > 0).map((lines) => lines.join("\n"));
  return escapeControls(texts.join("\n\n"));
}

/** The longest bar fills the width. */
function bars(sizes: Sizes, width: number): string[] {
  const longest = Math.max(...Object.values(sizes));
  return (Object.entries(sizes) as [keyof Sizes, number][]).map(([key, size]) => {
    const eighths = Math.max(Math.round((size / longest) * width * 8), 1);
    const bar = "█".repeat(eighths >> 3) + EIGHTHS[eighths % 8];
    const share = key === "json" ? "" : ` ${percent(size / sizes.json)}`;
    return `  ${LABELS[key].padEnd(LABELS.deflate.length)} ${bytesText(size).padStart(8)}  ${bar}${share}`;
  });
}

/** A note can have a peer's keys in it, which must not start a line of their own. */
function wrapped(text: string, columns: number): string[] {
  const lines: string[] = [];
  for (const word of text.replaceAll("\n", "\\n").split(" ")) {
    const line = lines.at(-1);
    if (line === undefined || line.length + word.length >= columns) lines.push(word);
    else lines[lines.length - 1] = `${line} ${word}`;
  }
  return lines;
}

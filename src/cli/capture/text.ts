import { counted, escapeControls, quoted } from "../../inspect/quoting.js";
import { render } from "../../inspect/text.js";
import type { CaptureReport, EventTotal } from "./report.js";

export function renderCapture(report: CaptureReport, showsTrees: boolean): string {
  const sections = report.connections.map((connection) => connectionLines(connection, showsTrees));
  if (report.notes.length > 0) sections.push(report.notes.map((note) => `Note: ${note}`));
  if (report.events.length > 0) sections.push(totalLines(report.events));
  return escapeControls(sections.map((lines) => lines.join("\n")).join("\n\n"));
}

function connectionLines(
  { url, sid, frames }: CaptureReport["connections"][number],
  showsTrees: boolean,
): string[] {
  const numberWidth = String(frames.length).length;
  const sizeWidth = String(frames.reduce((most, { size }) => Math.max(most, size), 0)).length;
  const lines = frames.map((frame, index) => {
    const { direction, transport, size, rebuiltSize, title, values, error } = frame;
    const line = [
      String(index + 1).padStart(numberWidth),
      direction?.padEnd("received".length),
      transport?.padEnd("websocket".length),
      `${String(size).padStart(sizeWidth)} B`,
      rebuiltSize && `(a delta for ${rebuiltSize} B)`,
      // An error's path has a peer's keys in it, which must not start a line of their own.
      title.replaceAll("\n", "\\n"),
    ]
      .filter(Boolean)
      .join("  ");
    if (!showsTrees || !values) return line;
    const trees = render({
      size: rebuiltSize ?? size,
      values: values.map(({ tree }) => ({ tree })),
      error,
    });
    return `${line}\n${trees.replace(/^/gm, " ".repeat(numberWidth + 4))}`;
  });
  if (url === undefined) return lines;
  return [`Connection to ${quoted(url)}${sid ? `, sid ${quoted(sid)}` : ""}`, ...lines];
}

function totalLines(events: EventTotal[]): string[] {
  const header = ["count", "bytes", "as JSON"];
  const line = (cells: (string | number)[], name: string): string =>
    `${cells.map((cell) => String(cell).padStart(8)).join(" ")}  ${name}`;
  const unknown = events.filter(({ jsonSize }) => jsonSize === null).length;
  return [
    line(header, "event"),
    ...events.map((total) =>
      line(
        [total.count, total.size, total.jsonSize ?? "?"],
        total.type === "ACK" ? "(acks)" : quoted(total.event),
      ),
    ),
    ...(unknown > 0
      ? [
          `JSON's size is unknown for ${counted(unknown, "row")}: only the app knows how its types become JSON.`,
        ]
      : []),
  ];
}

import { abridge } from "../codec/internal.js";
import { counted, escapeControls, quoted } from "./quoting.js";
import type { Report, TopValue } from "./report.js";
import type { Node } from "./tree.js";

const MOST_NAMED = 6;
const LONGEST_HEX = 64;
/** Deeper levels are not indented further, which keeps the output linear. */
const DEEPEST_INDENT = 40;

export function render({ size, values, error }: Report): string {
  const lines: string[] = [];
  const width = String(size).length;

  function addLines(node: Node, depth: number, prefix = ""): void {
    const { key, children = [] } = node;
    const indent = "  ".repeat(Math.min(depth, DEEPEST_INDENT));
    const isSimple = typeof key !== "object" || key.children === undefined;
    if (!isSimple) addLines(key, depth, "key: ");
    const label = key === undefined ? prefix : `${isSimple ? keyText(key) : "value"}: `;
    lines.push(`${String(node.offset).padStart(width)}  ${indent}${label}${nodeText(node)}`);
    for (const child of children) addLines(child, depth + 1);
  }

  for (const value of values) {
    const title = titleOf(value);
    if (title && !(error && value === values.at(-1) && value.notPacket)) lines.push(title);
    addLines(value.tree, 0);
  }
  if (error)
    lines.push(
      `${String(error.offset).padStart(width)}  ^ broken here (${error.code}). ${error.message}`,
    );
  return escapeControls(lines.join("\n"));
}

export function titleOf({ packet, notPacket, defines, lacks }: TopValue): string | undefined {
  if (lacks) {
    const more = lacks.length > MOST_NAMED ? ` and ${lacks.length - MOST_NAMED} more` : "";
    return `If this is a frame of the adaptive wire, it lacks ${lacks.slice(0, MOST_NAMED).join(", ")}${more}: inspect its connection from the start`;
  }
  const slots = defines === undefined ? "" : counted(defines, "slot");
  if (!packet && slots) return `Definitions of ${slots} (adaptive wire)`;
  if (!packet) return notPacket && `Not a valid Socket.IO packet. ${notPacket}`;
  return `${packetTitle(packet)} (${packet.wire} wire${slots && `, defines ${slots}`})`;
}

export function packetTitle(packet: Omit<Required<TopValue>["packet"], "wire">): string {
  const event = packet.event === undefined ? "" : ` ${quoted(packet.event)}`;
  const id = packet.id === undefined ? "" : `, ack id ${packet.id}`;
  return `Socket.IO ${packet.type}${event} on ${quoted(packet.nsp)}${id}`;
}

function keyText(key: Node | string): string {
  return typeof key === "string" ? quoted(key) : valueText(key);
}

function nodeText(node: Node): string {
  const { format, length, extType, meaning } = node;
  if (/^(nil|true|false)$/.test(format)) return format;
  const parts = [length === undefined ? format : `${format}(${length})`];
  if (extType !== undefined) parts.push(`type ${extType}`);
  if (node.value !== undefined) parts.push(valueText(node));
  if (meaning) parts.push(`= ${meaning}`);
  return parts.join(" ");
}

function valueText({ format, value }: Node): string {
  if (format.includes("str")) return quoted(value as string);
  return /bin|ext/.test(format) ? `<${abridge(value as string, LONGEST_HEX)}>` : String(value);
}
